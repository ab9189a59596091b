import fc from "fast-check";
import { expect, test } from "vitest";
import { runSteps } from "../support/streams.js";

const events = fc.array(fc.record({ time: fc.nat(200), metric: fc.nat(9), host: fc.constantFrom("a", "b") }));
const seconds = fc.integer({ min: 1, max: 50 });
const dropped = ({ drops }) => Object.values(drops).reduce((sum, count) => sum + count, 0);

test("in any order, an event is in one fixed window or is counted as dropped", () => {
  fc.assert(
    fc.property(events, seconds, fc.boolean(), (input, duration, aligned) => {
      const options = { until: 900, rules: { maxWindowEvents: 3 } };
      const result = runSteps([{ by: "host" }, { "fixed-time-window": { duration, aligned } }], input, options);
      expect(new Set(result.out.flat()).size + dropped(result)).toBe(input.length);
      for (const times of result.out.map((list) => list.map(({ time }) => time))) {
        expect(Math.max(...times) - Math.min(...times)).toBeLessThan(duration);
      }
      expect(result.quota.heldEvents).toBe(0);
    }),
  );
});

test("rollup loses nothing and keeps the order", () => {
  fc.assert(
    fc.property(events, seconds, (input, duration) => {
      expect(runSteps([{ rollup: { count: 2, duration } }], input, { until: 900 }).out.flat()).toEqual(input);
    }),
  );
});

test("a sliding window holds the events of its interval", () => {
  fc.assert(
    fc.property(events, seconds, fc.nat(30), (unsorted, every, more) => {
      const input = unsorted.toSorted((a, b) => a.time - b.time);
      const steps = [{ "sliding-time-window": { "window-interval": every + more, "flush-interval": every } }];
      const expected = Array.from({ length: 400 }, (_, tick) =>
        input.filter(({ time }) => time < tick * every && time >= tick * every - every - more),
      );
      expect(runSteps(steps, input, { until: 900 }).out).toEqual(expected.filter((list) => list.length > 0));
    }),
  );
});
