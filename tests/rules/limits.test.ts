import fc from "fast-check";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { runSteps } from "../support/streams.js";

const description = "x".repeat(1_000_000);
const large = Array.from({ length: 100 }, (_, at) => ({ host: `h${at}`, description, metric: 1, time: 1 }));

test.each([
  [["index"], "index_memory"],
  [[{ "fixed-time-window": 10 }], "window_memory"],
  [[{ coalesce: 10 }], "window_memory"],
  [[{ by: "host" }, { "moving-event-window": 2 }], "window_memory"],
  [[{ by: "host" }, { changed: "description" }], "window_memory"],
  [[{ by: "host" }, { rate: 10 }], "window_memory"],
  [[{ by: "host" }, { project: ["true"] }], "window_memory"],
  [[{ by: ["host", "description"] }], "fork_memory"],
])("%j is limited in bytes, and gives them back", (steps, reason) => {
  const { drops, runtime } = runSteps(steps, large, { rules: { maxMemory: "256MB" } });
  expect(drops).toEqual({ [`rules/${reason}`]: expect.toSatisfy((count) => count > 50 && count < 90) });
  runtime.setEntrances(new Map());
  runtime.live.clock.advance(10_000);
  expect(Object.values(runtime.budgets).map(({ used }) => used)).toEqual([0, 0, 0]);
});

test("steps that multiply an event are stopped, for each event anew", () => {
  const { out, drops } = runSteps(Array(40).fill({ branches: [[], []] }), [{ time: 1 }, { time: 2 }]);
  expect(out.length).toBeLessThan(200_000);
  expect([out.at(-1), Object.keys(drops)]).toEqual([{ time: 2 }, ["rules/step_limit"]]);
});

test("the default bytes have room for the default counts, in ordinary events and the shipped rules", () => {
  const attributes = { region: "eu-west-1", version: "1.2.3" };
  const event = { host: "web-12345.example.com", service: "request_seconds", state: "ok", metric: 1, time: 1 };
  const fits = (steps, kind, count) => {
    const input = [{ ...event, tags: ["production", "timer"], attributes }];
    const { runtime, quota } = runSteps(steps, input, { sinks: ["graphite", "slack", "pagerduty"] });
    const budget = runtime.budgets[kind];
    const each = budget.used / (kind === "forks" ? quota.forks : 1);
    return each > 0 && budget.allows(each * runtime.config[count] - budget.used, 0);
  };
  expect(fits(["index"], "index", "maxIndexEvents")).toBe(true);
  expect(fits([{ "moving-time-window": 10 }], "windows", "maxHeldEvents")).toBe(true);
  for (const name of ["roll-ups", "percentile-alert"]) {
    const [steps] = Object.values(parse(readFileSync(`conf/rules/${name}.yaml`, "utf8")).streams);
    expect(fits(steps, "forks", "maxForks"), name).toBe(true);
  }
});

test("whatever steps hold, and whichever limits they meet, all is given back in the end", () => {
  const holder = fc.constantFrom(
    ...[{ "fixed-time-window": 3 }, { "moving-time-window": 3 }, { "fixed-event-window": 3 }, { coalesce: 3 }]
      .concat({ "moving-event-window": 3 }, { rollup: { count: 1, duration: 3 } }, { project: ["true", "metric > 1"] })
      .concat({ "sliding-time-window": { "window-interval": 4, "flush-interval": 2 } })
      .map((step) => [step, "sflatten"]),
    ...[{ rate: 3 }, { changed: "description" }, { stable: { dt: 3, field: "description" } }, { "fill-in-last": 900 }]
      .concat("index", { by: "host" }, { by: { fields: "description", idle: 2 } })
      .map((step) => [step]),
  );
  const event = fc.record({
    ...{ time: fc.nat(20), metric: fc.nat(3), host: fc.constantFrom("a", "b", "c") },
    description: fc.constantFrom(undefined, "short", "long".repeat(20), "huge".repeat(2_000_000)),
  });
  const inputs = [fc.array(holder, { minLength: 1, maxLength: 3 }), fc.array(event), fc.integer({ min: 1, max: 9 })];
  fc.assert(
    fc.property(...inputs, (steps, events, limit) => {
      const rules = { maxMemory: "256MB", maxHeldEvents: limit, maxForks: limit, maxIndexEvents: limit };
      const { runtime, quota, errors } = runSteps([{ by: { fields: "service", idle: 30 } }, ...steps.flat()], events, {
        rules,
      });
      runtime.setEntrances(new Map());
      runtime.live.clock.advance(1000);
      const used = Object.values(runtime.budgets).map((budget) => budget.used);
      expect([...used, quota.forks, quota.heldEvents, errors]).toEqual([0, 0, 0, 0, 0, []]);
    }),
  );
});

test("all that stable has held gets through the steps after it", () => {
  const events = Array.from({ length: 20_001 }, (_, at) => ({ state: "ok", time: at / 1000 }));
  const { out, drops } = runSteps([{ stable: { dt: 20, field: "state" } }, ...Array(8).fill({ where: true })], events);
  expect([out.length, drops]).toEqual([20_001, {}]);
});

test("a fold straight after a moving window gives what it gives of the lists", () => {
  const events = fc.array(fc.record({ time: fc.nat(20), metric: fc.double() }, { requiredKeys: ["time"] }));
  const window = fc.constantFrom({ "moving-time-window": 10 }, { "moving-event-window": 3 });
  const fold = fc.constantFrom(...["max", "min", "sum", "mean", "rate", "count"].map((name) => `coll-${name}`));
  fc.assert(
    fc.property(events, window, fold, (input, first, last) => {
      expect(runSteps([first, last], input).out).toEqual(runSteps([first, { tap: "t" }, last], input).out);
    }),
  );
});
