import { NOW, RANGE } from "./graphite-peers.js";

const without = (key) => (bodies) =>
  bodies.map((body) => JSON.parse(body, (name, value) => (name === key ? undefined : value)));

/** The routes and their parameters, against graphite-web. It takes what `startPeers` gives. */
export async function compareRoutes(peers) {
  await compareRenderParameters(peers);
  await compareTree(peers);
  await compareTags(peers);
  await compareEvents(peers);
}

async function compareRenderParameters({ compare }) {
  const asked = { ...RANGE, target: "web.*.mem" };
  for (const more of [
    { maxDataPoints: 20.5 },
    { maxDataPoints: -1 },
    { maxDataPoints: 1e10 },
    { rawData: "true" },
    { noNullPoints: "", noCache: "", cacheTimeout: 60, pretty: 1, local: 1, meta: "true", width: 500 },
  ]) {
    await compare("/render/", { ...asked, format: "json", ...more });
  }
  for (const rawData of ["true", "1", ""]) await compare("/render", { ...asked, rawData }, (bodies) => bodies);
}

async function compareTree({ compare }) {
  for (const query of ["web.*", "web.*.*", "web.a{1,2}.c*", "города.*", "nothing", "{5xx,web}", "odd.*"]) {
    for (const more of [{}, { wildcards: 1 }, { leavesOnly: 1, from: -1, until: -1 }, { format: "nodelist" }]) {
      await compare("/metrics/find/", { query, ...more });
    }
    await compare("/metrics/find", { query, format: "json" }, without("intervals"));
    await compare("/metrics/expand/", { query });
  }
  for (const position of [0, 1, -2]) await compare("/metrics/find", { query: "web.*.*", format: "nodelist", position });
  // graphite-web shuffles those that share a last level, so none here do.
  for (const query of ["w", "web.", "web.a1", "web.a1.*", "we..b1.c", "5", "nothing", "odd,net.h"]) {
    for (const more of [{}, { wildcards: 1, automatic_variants: 1 }]) {
      await compare("/metrics/find", { query, format: "completer", ...more });
    }
  }
  for (const more of [{ leavesOnly: 1 }, { groupByExpr: 1 }]) {
    await compare("/metrics/expand", { query: ["web.*", "odd.*", "nothing"], ...more });
  }
  // It also lists the files of tagged series, by their hashes.
  await compare("/metrics/index.json", {}, (bodies) => {
    const [ours, theirs] = bodies.map((body) => JSON.parse(body));
    return [ours, theirs.filter((path) => !path.startsWith("_tagged."))];
  });
}

async function compareTags({ compare }) {
  for (const path of ["/tags", "/tags/", "/tags/name", "/tags/code", "/tags/nothing"]) {
    for (const more of [{}, { filter: "d|[24]" }, { filter: "c" }, { limit: 1, from: "-6h", until: "now" }]) {
      await compare(path, more, without("id"));
    }
  }
  for (const expr of ["dc=east", ["name=requests", "code!=200"], ["name=~.", "dc="], "dc=north"]) {
    await compare("/tags/findSeries", { expr });
  }
  await compare("/tags/findSeries", { "expr[]": ["code=~[25]", "dc!=~w"] });
  for (const more of [
    {},
    { tagPrefix: "d" },
    { expr: "name=requests" },
    { expr: ["dc=east", "code=~2"] },
    { limit: 1 },
  ]) {
    await compare("/tags/autoComplete/tags", more);
  }
  for (const more of [{ tag: "name" }, { tag: "code", valuePrefix: "2" }, { tag: "code", expr: "dc=east" }]) {
    await compare("/tags/autoComplete/values", more);
  }
}

async function compareEvents({ compare, postEvent }) {
  // Before the range of every expression.
  const when = NOW - 400 * 86_400;
  for (const event of [
    { what: "Deployed", data: "v2 <b>Київ</b>", tags: ["deploy", "shop"], when: when + 20 },
    { what: "Rolled back", tags: "deploy  db", when: when + 10 },
    { what: "Paged", tags: ["page shop"], when: when + 30, unknown: 1 },
    { what: "Untagged", tags: [], when },
  ]) {
    await postEvent(event);
  }
  for (const more of [
    {},
    { from: when + 10, until: when + 20 },
    { from: "20200101" },
    { tags: "deploy" },
    { tags: "deploy shop" },
    { tags: "db page", set: "union" },
    { tags: "shop deploy", set: "intersection" },
    { tags: "shop nothing", set: "intersection" },
    { tags: "nothing" },
  ]) {
    await compare("/events/get_data", { until: when + 60, ...more });
  }
}
