import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { BUILT_IN } from "../../src/rules/compile.js";
import { projectFile } from "../support/processes.js";
import { runSteps } from "../support/streams.js";

const run = (steps, events, options) => runSteps(parse(`[${steps}]`), events, options);
/** "1:5 2:" is a metric of 5 at the time 1, and none at the time 2. */
const series = (text) =>
  text.split(" ").map((pair) => {
    const [time, metric] = pair.split(":");
    return { time: Number(time), metric: metric ? Number(metric) : undefined };
  });
const show = (item) => (Array.isArray(item) ? `[${item.map(show).join(" ")}]` : `${item.time}:${item.metric ?? ""}`);
const shown = ({ out }) => out.map(show).join(" ");

describe("worked examples", () => {
  test("Mirabelle's percentile alert", () => {
    const { out } = run(
      `fixed-time-window: {duration: 60}, coll-percentiles: [0.5, 0.75, 0.99],
       where: quantile = "0.99" and metric > 1, with: {state: critical}`,
      series("1:0.1 30:1.2 70:0.2"),
    );
    expect(out).toEqual([{ metric: 1.2, time: 30, state: "critical", attributes: { quantile: "0.99" } }]);
  });

  test("Mirabelle's request rates", () => {
    const events = series("1:110 1:30 11:210 11:80").map((event, at) => ({
      ...event,
      attributes: { path: at % 2 ? "/bar" : "/foo" },
    }));
    expect(shown(run("by: [host, path], ddt", events))).toBe("11:10 11:5");
  });

  test.each([
    ["fixed-event-window: {size: 3}, coll-rate", "1:1 2:2 3:1", "3:2"],
    ["ddt", "1:1 4:10", "4:3"],
    ["ewma-timeless: 0.5", "1:1 2:0 3:0", "1:0.5 2:0.25 3:0.125"],
    ["rollup: {count: 3, duration: 1}", "0:1 0:2 0:3 0:4 0:5", "[0:1] [0:2] [0:3] [0:4 0:5]"],
  ])("%s", (steps, input, output) => expect(shown(run(steps, series(input), { until: 100 }))).toBe(output));

  test("an alert for each host, two minutes after its percentile rose", () => {
    const events = [1, 61, 121, 181, 241].flatMap((time) => [
      { host: "a", service: "request_seconds", metric: 2, time },
      { host: "b", service: "request_seconds", metric: 0.1, time },
    ]);
    const steps = `where: service = "request_seconds", by: [host], fixed-time-window: 60s, coll-percentiles: [0.5, 0.99],
      where: quantile = "0.99", above-dt: {threshold: 1, duration: 2m}, with: {state: critical}, tap: alert, output: pager`;
    const { taps, outputs } = run(steps, events, { sinks: ["pager"] });
    expect(taps.alert).toMatchObject([{ host: "a", time: 181, state: "critical" }]);
    expect(outputs.pager).toEqual(taps.alert);
  });
});

test.each([
  ["above-dt: {threshold: 5, duration: 10}", "0:6 10:6 11:7 12: 13:8 14:5 15:9 26:9", "11:7 13:8 26:9"],
  ["above-dt: {threshold: 5, duration: 10}", "0:6 9:6 8:1 11:6", "11:6", { late: 1 }],
  ["below-dt: {threshold: 5, duration: 1}", "0:4 2:4 3:5 4:4", "2:4"],
  ["between-dt: {low: 1, high: 3, duration: 1}", "0:2 2:2 3:3 4:2", "2:2"],
  ["outside-dt: {low: 1, high: 3, duration: 1}", "0:0 2:4 3:3 4:4", "2:4"],
  ["cond-dt: {condition: metric = nil, duration: 1}", "0: 2: 3:1 4:", "2:"],
  ["qos: [ok, 5, critical], critical-dt: 1", "0:5 2:6 3:4 4:6", "2:6"],
  ["qos: [ok, 5, warning, 10, critical, 20, alert], warning", "1:4 2:5 3:9 4:10 5:", "2:5 3:9"],
  ["qos: [ok, 5, warning, 10, critical, 20, alert], critical", "1:9 2:10 3:20", "2:10"],
  ["over: 1, under: 3", "1:1 2:2 3:3 4:", "2:2"],
  ["expired", "100:1 40:2 39:3", "39:3"],
  ["not-expired", "100:1 40:2 39:3", "100:1 40:2"],
  ["increment, scale: 10, decrement", "1:1 2:", "1:19 2:"],
  ["ddt", "1:5 1:6 2: 3:2 2:9", "3:-2", { late: 1 }],
  ["ddt-pos", "1:5 2:0 3:4", "3:4"],
  ["fixed-time-window: 10", "5:1 14:2 15:3 9:4 47:5 46:6", "[5:1 14:2] [15:3] [47:5 46:6]", { late: 1 }],
  ["fixed-time-window: {duration: 10, aligned: true}", "5:1 3:2 10:3", "[5:1 3:2] [10:3]"],
  ["fixed-time-window: {duration: 100ms, aligned: true}", "0.2:1 0.3:2", "[0.2:1] [0.3:2]"],
  [
    "fixed-time-window: 10, coll-sum, fixed-time-window: {duration: 20, aligned: true}",
    "0:1 9:1 19:3 25:4",
    "[9:2 19:3] [25:4]",
  ],
  ["aggr-sum: 10", "1:1 9:2 9: 10:5", "10:3 20:5"],
  ["rate: 5", "1:4 2:6 12:5 3:9", "5:2 15:1", { late: 1 }],
  ["moving-time-window: 10", "0:1 5:2 3:3 10:4 0:5", "[0:1] [0:1 5:2] [0:1 3:3 5:2] [3:3 5:2 10:4]", { late: 1 }],
  [
    "sliding-time-window: {window-interval: 20, flush-interval: 10}",
    "0:1 10:2 15:3 35:4 1:5",
    "[0:1] [0:1 10:2 15:3] [10:2 15:3] [35:4] [35:4]",
    { late: 1 },
  ],
  ["moving-event-window: 2", "1:1 2:2 3:3", "[1:1] [1:1 2:2] [2:2 3:3]"],
  ["fixed-event-window: 2, sflatten", "1:1 2:2 3:3", "1:1 2:2"],
  ...Object.entries({
    "coll-max": "1:8",
    "coll-min": "3:0",
    "coll-sum": "3:12",
    "coll-mean": "3:4",
    "coll-count": "4:4",
    "coll-top: 2": "[1:8 2:4]",
    "coll-bottom: 2": "[3:0 2:4]",
    "coll-where: metric > 1": "[1:8 2:4]",
    "coll-percentiles: [0, 0.5, 1]": "3:0 2:4 1:8",
    "coll-quotient": "",
  }).map(([step, output]) => [`fixed-event-window: 4, ${step}`, "1:8 3:0 2:4 4:", output]),
  ["fixed-event-window: 1, branches: [[coll-mean], [coll-max], [coll-percentiles: [1]]]", "1:", ""],
  ["fixed-event-window: 3, coll-quotient", "1:12 2:2 3:3 4:1 5:0 6:1", "1:2", { zero_divisor: 1 }],
  ["with: {ttl: 15}, coalesce: {duration: 10, fields: [metric]}", "1:1 2:2 6:1 3:1", "[6:1 2:2] [6:1]", { late: 1 }],
  ["project: [metric > 5, metric < 5]", "1:1 2:9 3:5 4:2 1:8 99:7", "[2:9 1:1] [2:9 4:2]", { late: 1 }],
  ["changed: {field: metric, init: 1}", "1:1 2:2 3:2 4: 5:1", "2:2 4: 5:1"],
  ["stable: {dt: 5, field: metric}", "0:1 2:2 4:2 3:9 7:2 8:2 9:1", "2:2 4:2 7:2 8:2", { late: 1 }],
  ["throttle: {count: 2, duration: 10}", "1:1 2:2 3:3 0:4 11:5", "1:1 2:2 11:5"],
  ["rollup: {count: 1, duration: 10}", "0:1 1:2 11:3 50:4", "[0:1] [1:2] [11:3] [50:4]"],
])("%s over %s", (steps, input, output, drops = {}) => {
  const result = run(steps, series(input), { until: 1000 });
  expect(shown(result)).toBe(output);
  expect(result.errors).toEqual([]);
  expect(result.drops).toEqual(Object.fromEntries(Object.entries(drops).map(([why, n]) => [`rules/${why}`, n])));
});

test("a host whose clock is behind the others' keeps its windows", () => {
  const events = [{ host: "a", time: 500 }, ...series("0:1 5:2 10:3").map((event) => ({ ...event, host: "b" }))];
  const result = run("by: host, fixed-time-window: 10, coll-sum", events, { until: 600 });
  expect([shown(result), result.drops]).toEqual(["5:3 10:3", {}]);
});

test("gaps are filled until an expiry, and an event on time leaves none", () => {
  const events = [...series("0:1 5:2"), { time: 17, state: "expired" }];
  const result = run("fill-in-last: {interval: 5, update: {metric: 0}}", events, { until: 100 });
  expect(shown(result)).toBe("0:1 5:2 10:0 15:0 17:");
});

test("an expiry ends a run", () => {
  const events = [
    { time: 0, metric: 9 },
    { time: 60, state: "expired" },
    { time: 99, metric: 9 },
  ];
  expect(run("above-dt: {threshold: 1, duration: 10}", events).out).toEqual([]);
});

test.each([
  ["fixed-time-window: 10", 3],
  ["moving-time-window: 10", 3],
  ["sliding-time-window: {window-interval: 10, flush-interval: 10}", 3],
  ["fixed-event-window: 5", 3],
  ["moving-event-window: 5", 3],
  ["coalesce: {duration: 10, fields: metric}", 3],
  ["stable: {dt: 10, field: host}", 3],
  ["rollup: {count: 1, duration: 10}", 2],
])("%s counts what is past its limit, and gives its room back", (steps, dropped) => {
  const options = { rules: { maxWindowEvents: 2 }, until: 10_000 };
  const { drops, quota } = run(`by: host, ${steps}`, series("1:1 2:2 3:3 4:4 5:5"), options);
  expect([drops, quota.heldEvents]).toEqual([{ "rules/window_limit": dropped }, 0]);
});

describe("fields", () => {
  const event = Object.freeze({
    host: "machine",
    service: "bar",
    time: 1,
    tags: Object.freeze(["a"]),
    attributes: Object.freeze({ n: "2.5" }),
  });

  test.each([
    [
      "with: {state: ok, host: null, k: 1, attributes: {n: null}}",
      { state: "ok", host: undefined, attributes: { k: "1" } },
    ],
    ["default: {host: x, ttl: 5}", { ttl: 5 }],
    ["default: {field: state, value: ok}", { state: "ok" }],
    ["sdissoc: [host, n]", { host: undefined, attributes: undefined }],
    ["keep-keys: [host, n]", { service: undefined, tags: undefined }],
    ["rename-keys: {host: service, service: host, absent: time}", { host: "bar", service: "machine" }],
    ["rename-keys: {replacement: {n: metric}}", { metric: 2.5, attributes: undefined }],
    ["rename-keys: {n: __proto__}", { attributes: JSON.parse('{"__proto__": "2.5"}') }],
    ["tag: [a, b, c], untag: c, tagged-all: [a, b]", { tags: ["a", "b"] }],
    [
      "sformat: {template: '%s-foo-%s', target-field: n, fields: [host, service]}",
      { attributes: { n: "machine-foo-bar" } },
    ],
    ["sformat: {template: '%.2f%% %d%s', target-field: state, fields: [n, time, absent]}", { state: "2.50% 1" }],
    ["to-base64: [host, absent]", { host: "bWFjaGluZQ==" }],
    ["with: {host: é€}, to-base64: host, from-base64: host", { host: "é€" }],
    [
      `with: {n: '{"a": {"b": 1}, "c": ["x"], "d": null}'}, json-fields: n`,
      { attributes: { "n.a.b": "1", "n.c.0": "x" } },
    ],
  ])("%s", (steps, changes) => expect(run(steps, [event]).out).toEqual([{ ...event, ...changes }]));

  test("tagged-all needs them all", () => expect(run("tagged-all: [a, b]", [event, { time: 1 }]).out).toEqual([]));

  test.each([
    ["json-fields: host", /host is not JSON/],
    [`with: {n: '${"[".repeat(300)}${"]".repeat(300)}'}, json-fields: n`, /more than 256/],
    ["from-base64: n", /n is not base64/],
    ["rename-keys: {host: metric}", /metric must be a number/],
  ])("bad value %# becomes an error event", (steps, description) => {
    expect(run(steps, [event])).toMatchObject({
      out: [],
      errors: [{ description: expect.stringMatching(description) }],
    });
  });

  test.each(["debug", "info", "error"])("%s logs and passes on", (level) => {
    expect(run(level, [event])).toMatchObject({ out: [event], lines: [{ level, message: JSON.stringify(event) }] });
  });
});

test.each([
  ["with", /expected fields/],
  ["with: {metric: high}", /metric/],
  ["default: {field: ttl, value: long}", /ttl/],
  ["sdissoc: time", /its time/],
  ["qos: [ok, 5, warning, 4, critical]", /rising thresholds/],
  ["between-dt: {low: 2, high: 1, duration: 1}", /high: must be at least low/],
  ["fixed-time-window: 0", /at least 1ms/],
  ["sliding-time-window: {window-interval: 1, flush-interval: 2}", /at most window-interval/],
  ["sformat: {template: '%s %s', target-field: a, fields: [b]}", /places for 2/],
  ["sformat: {template: '%q', target-field: a, fields: [b]}", /%q/],
  ["cond-dt: {condition: metric >, duration: 1}", /column/],
  ["coll-max", /put a window before it/],
])("%s is a mistake", (steps, message) => expect(() => run(steps)).toThrow(message));

test("every action has an entry in the docs", () => {
  const page = readFileSync(projectFile("docs/reference/actions.md"), "utf8");
  // An entry opens with the names that it is about.
  const entries = page.match(/^- `[^`]+`(?:(?:,| and| or) `[^`]+`)*/gm).join("");
  expect([...BUILT_IN.keys()].filter((name) => !entries.includes(`\`${name}\``))).toEqual([]);
});
