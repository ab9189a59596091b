import { expect, test } from "vitest";
import { parse } from "yaml";
import { runAtOnce } from "../../src/base/slices.js";
import { checkConfig } from "../../src/config/check.js";
import { settingsOf } from "../../src/rules/config.js";
import { Engine } from "../../src/rules/engine.js";
import { loadProgram } from "../../src/rules/program.js";
import { runSteps } from "../support/streams.js";
import { recordingTelemetry } from "../support/telemetry.js";

const run = (steps, events, options = {}) => runSteps(parse(`[${steps}]`), events, options);
/** "1:5 2:" is a metric of 5 at the time 1, and none at the time 2. */
const series = (text) =>
  text.split(" ").map((pair) => {
    const [time, metric] = pair.split(":");
    return { time: Number(time), metric: metric ? Number(metric) : undefined };
  });
const show = (item) => (Array.isArray(item) ? `[${item.map(show).join(" ")}]` : `${item.time}:${item.metric ?? ""}`);

test.each([
  ["ssort: 10", "100:1 107:2 103:3 103:4 112:5 111:6", "100:1 103:3 103:4 107:2 111:6 112:5"],
  ["ssort: { duration: 10, field: metric }", "1:30 2:4 3: 15:1", "3: 2:4 1:30 15:1"],
  ["ssort: { duration: 10, delay: 4 }", "100:1 112:2 109:3 111:4", "100:1 109:3 111:4 112:2"],
  ["aggr-sum: { duration: 10, delay: 4 }", "1:1 12:10 8:2 7:100 14:20 9:100", "10:3 20:30"],
  ["rate: { interval: 10, delay: 25 }", "21:30 3:10 12:20", "10:1 20:2 30:3"],
  ["fixed-time-window: { duration: 5, delay: 2 }", "0:1 6:2 4:3", "[0:1 4:3] [6:2]"],
  ["project: { conditions: [metric > 5, metric < 5], partial: true }", "1:2 2:9 70:8", "[1:2] [2:9 1:2] [70:8]"],
  ["fixed-event-window: 3, coll-sort: metric", "1:10 2:9 3:-1", "[3:-1 2:9 1:10]"],
  ["fixed-event-window: 3, coll-increase", "5:70 2:40 6:", "5:30"],
  ["moving-event-window: 2, coll-increase", "1:7 2:9 3:9 4:2 5:3", "2:2 3:0 5:1"],
  ["fixed-event-window: 2, coll-where: metric > 5, coll-count", "1:6 2:1 3:1 4:1", "1:1"],
  ["fixed-event-window: 1, coll-where: { condition: metric > 5, keep-empty: true }", "1:6 2:1", "[1:6] []"],
  ["fixed-event-window: 1, coll-where: { condition: metric > 5, keep-empty: true }, tag: a, coll-count", "2:1", "2:0"],
  ["fixed-event-window: 1, coll-where: { condition: metric > 5, keep-empty: true }, coll-max", "2:1", ""],
])("%s of %s", (steps, input, output) => {
  const { out, errors } = run(steps, series(input), { until: 1000 });
  expect([out.map(show).join(" "), errors]).toEqual([output, []]);
});

test("a period closes its delay after its end, even in a fork that would be idle by then", () => {
  const given = (until) => run("by: host, ssort: { duration: 10, delay: 1h }", series("0:1"), { until }).out.length;
  expect([given(3609), given(3610)]).toEqual([0, 1]);
});

test("what ssort holds outlasts a restart", async () => {
  const streams = parse("s: [ssort: { duration: 10, delay: 5 }, tap: sorted]");
  const program = await loadProgram(settingsOf(checkConfig({ streams })));
  const out: string[] = [];
  const exits = { tap: (_name, event) => out.push(show(event)), output: () => undefined };
  const first = new Engine(program, recordingTelemetry().telemetry, exits);
  for (const event of series("100:1 108:2 112:3")) first.inject(event);
  const second = new Engine(program, recordingTelemetry().telemetry, exits, structuredClone([...first.save()]));
  for (const event of series("107:4 111:5")) second.inject(event);
  runAtOnce(second.advance(125));
  expect(out.join(" ")).toBe("100:1 107:4 108:2 111:5 112:3");
});

test("a count that falls to 0 keeps its host, so that its alert can be resolved", () => {
  const steps = `fixed-event-window: 1, coll-where: { condition: 'state = "down"', keep-empty: true }, coll-count`;
  const events = ["down", "up"].map((state, time) => ({ host: "db", state, time }));
  expect(run(steps, events).out).toMatchObject([
    { host: "db", metric: 1 },
    { host: "db", metric: 0 },
  ]);
});

test("attributes that spell numbers sort as numbers, before other text", () => {
  const events = ["b", "10", "a", "9"].map((shard) => ({ time: 1, attributes: { shard } }));
  const { out } = run("fixed-event-window: 4, coll-sort: shard, sflatten", events);
  expect(out.map(({ attributes }) => attributes.shard)).toEqual(["9", "10", "a", "b"]);
});

test.each(["extract: body", "json-fields: body, extract: body"])("%s gives the inner event", (steps) => {
  const inner = { host: "db", metric: 2.5, tags: ["a", "b"], attributes: { rack: "7" } };
  const bodies = [JSON.stringify(inner), '{"time": 3, "zone": "eu"}', "null", "{", '{"metric": "high"}'];
  const events = bodies.map((body) => ({ service: "outer", time: 9, attributes: { body, bodyguard: "x" } }));
  const { out, errors } = run(steps, [...events, { time: 9 }]);
  expect(out).toEqual([
    { ...inner, time: 9 },
    { time: 3, attributes: { zone: "eu" } },
  ]);
  expect(errors).toHaveLength(2);
});

test("output! is output", () => {
  expect(run("output!: pager", series("1:2"), { sinks: ["pager"] }).outputs).toEqual({ pager: series("1:2") });
});
