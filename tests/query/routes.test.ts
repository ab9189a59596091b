import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { queryPaths } from "../../src/http/queries.js";
import { QueryRunner } from "../../src/query/runner.js";
import { whisperFolder } from "../support/graphite-web.js";
import { needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";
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
    [get("/tags/autoComplete/tags", { expr: "a=~(" }), 400, "is no RE2 pattern"],
    [post("/render", { target: "a".repeat(300_000) }), 413, "over the limit of 262144 bytes"],
    [app.inject({ method: "POST", url: "/render", payload: {} }), 415, "send application/x-www-form-urlencoded"],
    [serve(undefined).get("/render"), 404, "--standalone"],
  ]) {
    const response = await request;
    expect([response.statusCode, response.json()]).toEqual([status, { error: expect.stringContaining(message) }]);
  }
});

test("OpenAPI describes the routes that are there", async () => {
  const { app } = serve(undefined);
  await app.ready();
  const paths = queryPaths();
  for (const [url, item] of Object.entries(paths)) {
    for (const method of Object.keys(item)) expect(app.hasRoute({ url, method: method.toUpperCase() })).toBe(true);
    for (const { content } of Object.values(item.get.responses)) expect(content).toBeDefined();
  }
  const required = (path) => paths[path].get.parameters.filter((one) => one.required).map(({ name }) => name);
  expect([required("/api/v1/series"), required("/render")]).toEqual([["expression"], []]);
});

function startRunner(limits) {
  const { telemetry, drops } = recordingTelemetry();
  const runner = new QueryRunner(telemetry, limits);
  onTestFinished(() => (vi.useRealTimers(), runner.close()));
  const folder = scratchFolder();
  const run = (expression, isAbandoned) => {
    const query = {
      kind: "series",
      format: "raw",
      expressions: [expression],
      range: { from: 0, until: 1e6, now: 1e6 },
    };
    return runner.run({ folder, query }, isAbandoned).then(
      (body) => Buffer.from(body).toString(),
      ({ status, message }) => `${status} ${message}`,
    );
  };
  return { runner, run, drops };
}

const QUICK = "constantLine(1)";
const ANSWER = "1.0,0,1000000,500000|1.0,1.0,1.0\n";
const ENDLESS = "movingMedian(transformNull(summarize(constantLine(1),'1s')),'2d')";

test("a query that takes too long loses its worker, and the next gets a new one", async () => {
  const { run, drops } = startRunner();
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  expect(await run(QUICK)).toBe(ANSWER);
  const answers = Promise.all([run(ENDLESS), run(QUICK)]);
  vi.advanceTimersByTime(10_000);
  expect(await answers).toEqual([expect.stringMatching(/^503 .* limit of 10 s/), ANSWER]);
  expect(drops()).toEqual({ "query/timeout": 1 });

  vi.advanceTimersByTime(120_000);
  expect(await run(QUICK)).toBe(ANSWER);
});

test("a query that takes too much memory loses its worker", async () => {
  const { run, drops } = startRunner({ heapMegabytes: 16, runSeconds: 50 });
  expect(await run("transformNull(summarize(constantLine(1),'1s'),0.12345678901234567)")).toMatch(/^400 .* 16 MB/);
  expect(await run(QUICK)).toBe(ANSWER);
  expect(drops()).toEqual({ "query/memory": 1 });
});

test("the queue is bounded in length and time, and skips those who have left", async () => {
  const { run, drops } = startRunner({ waiting: 2 });
  vi.useFakeTimers({ toFake: ["performance"] });
  const answers = Promise.all([run(QUICK), run(ENDLESS, () => true), run(QUICK), run(QUICK)]);
  vi.advanceTimersByTime(21_000);
  expect(await answers).toEqual([
    ANSWER,
    "400 The client has left",
    expect.stringMatching(/^429 .* more than 20 s/),
    expect.stringMatching(/^429 .* 2 queries are waiting/),
  ]);
  expect(drops()).toEqual({ "query/busy": 2 });
});

test("closing answers those who wait", async () => {
  const { runner, run } = startRunner();
  const answers = [run(ENDLESS), run(QUICK)];
  await runner.close();
  expect(await Promise.all([...answers, run(QUICK)])).toEqual(Array(3).fill("503 The gateway is stopping"));
});
