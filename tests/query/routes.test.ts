import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { queryPaths } from "../../src/query/openapi.js";
import { whisperFolder } from "../support/graphite-web.js";
import { needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { serve } from "./harness.js";

async function serveSample(context) {
  needPrograms(context, "carbon-cache");
  const time = Math.floor(Date.now() / 60_000) * 60 - 120;
  const one = { archives: [[60, 2000]], points: [[time, 42]] };
  const paths = ["app.Hits", "app.Hits.slow", "app.misses", "hits;dc=east"];
  const folder = await whisperFolder(Object.fromEntries(paths.map((path) => [path, one])), time);
  return { ...serve(folder), folder, time };
}

test("series, names and the tree, by GET and POST", async (context) => {
  const { app, get, post, time } = await serveSample(context);
  const series = (await get("/api/v1/series", { expression: ["app.Hits", "scale(app.misses,2)"] })).json();
  expect(series.map(Object.keys)).toEqual(Array(2).fill(["target", "datapoints"]));
  expect(series[0].datapoints).toHaveLength(60);
  expect(series[1].datapoints).toContainEqual([84, time]);
  const thinned = await get("/api/v1/series", { expression: "app.Hits", maxDataPoints: 1 });
  expect(thinned.json()[0].datapoints).toEqual([[42, expect.any(Number)]]);

  // As Grafana wraps each target, to tell the answers apart.
  const target = [String.raw`aliasSub(app.Hits, "(^.*$)", "\1 A")`, "seriesByTag('dc=east')"];
  expect((await post("/render/?noNullPoints", { target, from: "-6h", until: "now", format: "json" })).json()).toEqual([
    { target: "app.Hits A", tags: { name: "app.Hits" }, datapoints: [[42, time]] },
    { target: "hits;dc=east", tags: { name: "hits", dc: "east" }, datapoints: [[42, time]] },
  ]);
  expect((await get("/render", { "target[]": "app.Hits", format: "csv" })).headers["content-type"]).toMatch(
    /^text\/csv/,
  );

  const tree = (await post("/metrics/find?from=-1h&until=now", { query: "app.*" })).json();
  expect(tree.map(({ id, leaf }) => [id, leaf])).toEqual([
    ["app.Hits", 0],
    ["app.Hits", 1],
    ["app.misses", 1],
  ]);

  expect((await get("/metrics/find", { query: "app.H", format: "completer" })).json().metrics).toEqual([
    { path: "app.Hits.", name: "Hits", is_leaf: "0" },
    { path: "app.Hits", name: "Hits", is_leaf: "1" },
  ]);
  expect((await get("/tags/%64c/", { tag: "name" })).json()).toEqual({
    id: 1,
    tag: "dc",
    values: [{ id: 1, value: "east", count: 1 }],
  });
  expect((await post("/tags/tagSeries", { path: "a;b=c" })).statusCode).toBe(404);
  // Grafana's server sends 0 for a query that has no width.
  expect((await get("/render", { target: "app.Hits", maxDataPoints: 0 })).json()[0].datapoints).toHaveLength(1440);

  const names = async (parameters) => (await get("/api/v1/names", parameters)).json();
  expect(await names({ search: "hITs", limit: 3 })).toEqual({
    names: ["app.Hits", "app.Hits.slow", "hits;dc=east"],
    truncated: false,
  });
  expect(await names({ search: " slow  app" })).toEqual({ names: ["app.Hits.slow"], truncated: false });
  expect(await names({ search: ";" })).toEqual({ names: ["hits;dc=east"], truncated: false });
  expect(await names({ limit: 1 })).toEqual({ names: ["app.Hits"], truncated: true });
  expect((await app.inject("/version")).body).toBe("1.1.8");
});

test("a damaged file is counted, and costs no other series", async (context) => {
  const { get, folder, drops, warnings } = await serveSample(context);
  writeFileSync(join(folder, "app/Hits.wsp"), "not whisper");
  expect((await get("/render", { target: "app.*" })).json().map(({ target }) => target)).toEqual(["app.misses"]);
  expect(drops()).toEqual({ "query/damaged_file": 1 });
  expect(warnings()).toEqual([expect.stringContaining("Hits.wsp")]);
});

test("faults are named", async () => {
  const { app, get, post } = serve(scratchFolder());
  for (const [request, status, message] of [
    [get("/api/v1/series"), 400, "expression is missing"],
    [get("/api/v1/series", { expression: "nope(a)" }), 400, 'Unknown function "nope"'],
    [get("/render", { from: "soon" }), 400, 'from: "soon" is no time'],
    [get("/render", { from: "now" }), 400, "from and until are the same time"],
    [get("/render", { tz: "Mars" }), 400, '"Mars" is no time zone'],
    [get("/render", { format: "png" }), 400, "format must be json, csv or raw"],
    [get("/render", { maxDataPoints: "many" }), 400, "maxDataPoints must be a whole number"],
    [get("/metrics/find"), 400, "query is missing"],
    [get("/metrics/find", { query: "a", format: "pickle" }), 400, "format must be one of treejson, completer"],
    [get("/tags/findSeries"), 400, "expr is missing"],
    [get("/tags", { filter: "(" }), 400, "is no RE2 pattern"],
    [get("/tags/autoComplete/tags", { expr: "a=~(" }), 400, "is no RE2 pattern"],
    [post("/render", { target: "a".repeat(300_000) }), 413, "over the limit of 262144 bytes"],
    [app.inject({ method: "POST", url: "/render", payload: {} }), 415, "send application/x-www-form-urlencoded"],
    [serve(undefined).get("/render"), 404, "--standalone"],
  ]) {
    const response = await request;
    expect([response.statusCode, response.json()]).toEqual([status, { error: expect.stringContaining(message) }]);
  }
});

test("names that would grow without a bound are refused before they are made", async () => {
  const { post, drops } = serve(scratchFolder());
  const z = "ж".repeat(25);
  const long = `aliasSub(aliasSub(alias(constantLine(1),'${z}'),'ж','${z}'),'ж','${z}')`;
  const zeros = Array(6900).fill(0);
  for (const target of [
    `aliasByNode(${long},${zeros})`,
    `groupByNodes(${long},'sum',${zeros})`,
    `asPercent(${long},None,${zeros})`,
  ]) {
    expect((await post("/render", { target })).json().error).toContain(
      "over the limit of 16000000 characters in a name",
    );
  }
  expect(drops()).toEqual({});
});

test("an answer that is streamed comes whole", async () => {
  const target = "transformNull(summarize(constantLine(1),'1s'),7)";
  const [{ datapoints }] = (
    await serve(scratchFolder()).get("/render", { target, from: 1e9, until: 1e9 + 6e5 })
  ).json();
  expect(datapoints.length).toBeGreaterThanOrEqual(6e5);
  expect(datapoints.every(([, time], index) => time === 1e9 + index)).toBe(true);
});

test("very deep folders are searched last and only so far, and hide no other name", async () => {
  const folder = scratchFolder({ "z.wsp": "" });
  const { get } = serve(folder);
  const addDeep = (first) => {
    const deep = join(folder, first, "a/".repeat(500));
    mkdirSync(deep, { recursive: true });
    writeFileSync(join(deep, "z.wsp"), "");
    return `${first}.${"a.".repeat(500)}z`;
  };
  const search = async () => (await get("/api/v1/names", { search: "z" })).json();
  const deep = addDeep("n");
  expect(await search()).toEqual({ names: ["z", deep], truncated: false });
  expect((await get("/metrics/expand", { query: "**.z" })).json().results).toEqual([deep, "z"]);
  for (let count = 0; count < 10; count++) addDeep(`n${count}`);
  expect(await search()).toEqual({ names: expect.arrayContaining(["z", deep]), truncated: true });
});

test("OpenAPI describes the routes that are there", async () => {
  const { app } = serve(undefined);
  await app.ready();
  const paths = queryPaths();
  for (const [path, item] of Object.entries(paths)) {
    const url = path.replace("{tag}", "*");
    for (const method of Object.keys(item)) expect(app.hasRoute({ url, method: method.toUpperCase() })).toBe(true);
    for (const { content } of Object.values(item.get.responses)) expect(content).toBeDefined();
  }
  const required = (path) => paths[path].get.parameters.filter((one) => one.required).map(({ name }) => name);
  expect([required("/api/v1/series"), required("/render")]).toEqual([["expression"], []]);
});
