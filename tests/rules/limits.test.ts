import fc from "fast-check";
import { expect, test } from "vitest";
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
  runtime.entrances = new Map();
  runtime.clock.advance(10_000);
  expect(Object.values(runtime.budgets).map(({ used }) => used)).toEqual([0, 0, 0]);
});

test("steps that multiply an event are stopped, for each event anew", () => {
  const { out, drops } = runSteps(Array(40).fill({ branches: [[], []] }), [{ time: 1 }, { time: 2 }]);
  expect(out.length).toBeLessThan(200_000);
  expect([out.at(-1), Object.keys(drops)]).toEqual([{ time: 2 }, ["rules/step_limit"]]);
});

test("a stream that is over its share is passed over only while the streams are behind", () => {
  const { out, runtime } = runSteps([]);
  runtime.entrances.get("test").meter.debt = 10_000;
  for (const secondsBehind of [0, 2]) {
    Object.assign(runtime.shares, { secondsBehind, streams: 2 });
    runtime.run({ time: secondsBehind });
  }
  expect(out).toEqual([{ time: 0 }]);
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
