// The functions that a list of targets cannot cover, and their descriptions, against graphite-web.
import { expect } from "vitest";
import { NOW, RANGE } from "./graphite-peers.js";
import { RANDOM_TARGETS, REQUESTS_APART, TARGETS } from "./graphite-targets.js";

const parsed = (bodies) => bodies.map((body) => JSON.parse(body));

/** It takes what `startPeers` gives, and what compares one answer of `/render`. */
export async function compareFunctions(peers, render) {
  await compareDescriptions(peers);
  for (const target of REQUESTS_APART) await render({ target, maxDataPoints: 30 });

  await peers.compare("/render", { ...RANGE, format: "json", target: RANDOM_TARGETS }, (bodies) =>
    parsed(bodies).map((list) =>
      list.map(({ datapoints, ...rest }) => ({
        ...rest,
        first: datapoints[0][0],
        times: datapoints.map(([, time]) => time),
        movesByLittle: datapoints.slice(1).every(([value], at) => {
          const stride = Math.abs(value - datapoints[at][0]);
          return stride > 0 && stride <= 0.5;
        }),
      })),
    ),
  );

  const aligned = ['smartSummarize(slow.load,"1h",alignTo="hours")', 'hitcount(slow.load,"1h",true)'];
  await render({ target: aligned, tz: "Asia/Kolkata" });

  // Apart from the range of every other expression, and from the events of the routes.
  const when = NOW - 500 * 86_400;
  for (const [after, tags] of [
    [5, "release web"],
    [5, "release"],
    [61, "web"],
    [200, "release"],
  ]) {
    await peers.postEvent({ what: "Released", tags, when: when + after });
  }
  await render({ target: EVENT_TARGETS, from: when, until: when + 100 });
  await render({ target: EVENT_TARGETS, from: when, until: when + 100, maxDataPoints: 10 });
}

const EVENT_TARGETS = ['events("*")', 'events("release")', 'events("web","release")', 'events("nothing")'];

async function compareDescriptions({ get, compare }) {
  const asked = [TARGETS, REQUESTS_APART, RANDOM_TARGETS, EVENT_TARGETS].join();
  const offered = Object.keys((await get("/functions")).json());
  expect(offered.filter((name) => !new RegExp(`\\b${name}\\(`).test(asked))).toEqual([]);

  await compare("/functions", {}, (bodies) => {
    const [ours, theirs] = parsed(bodies.map((body) => body.replaceAll('"default": Infinity', '"default": "INF"')));
    for (const [name, { params }] of Object.entries(ours)) {
      params.forEach((param, place) => {
        const other = theirs[name].params[place];
        const label = `${name}: ${param.name}`;
        expect.soft([other.type, ...(OUR_TYPES[other.type] ?? [])], label).toContain(param.type);
        expect.soft(param.multiple, label).toBe(other.multiple);
        if (other.suggestions) expect.soft(param.suggestions, label).toEqual(other.suggestions);
        if ("default" in param && "default" in other) expect.soft(param.default, label).toBe(other.default);
      });
    }
    return [ours, theirs].map((all) =>
      Object.values(all)
        .map(({ name, group }) => `${name} in ${group}`)
        .sort(),
    );
  });
}

/** What we may call a type of graphite-web's. Grafana would put quotes around an `any`, even around a series. */
const OUR_TYPES = {
  integer: ["float"],
  string: ["interval"],
  any: ["seriesList"],
  seriesLists: ["seriesList"],
  aggOrSeriesFunc: ["aggFunc"],
};
