import fc from "fast-check";
import { expect, test } from "vitest";
import { SortedSamples } from "../../src/aggregate/timers/distribution.js";
import { TimerSketch } from "../../src/aggregate/timers/sketch.js";
import { statsdHarness } from "../support/statsd.js";

const relativeError = (value, exact) => (value === exact ? 0 : Math.abs(value / exact - 1));
const range = (count, make) => Array.from({ length: count }, (_, n) => make(n));

test("past the budget the heaviest timers move to a sketch, and the light ones stay exact", () => {
  const statsd = { percentiles: [50, 99, -5] };
  const [exact, tight] = [
    statsdHarness({ statsd }),
    statsdHarness({ statsd: { ...statsd, memory: { timers: "64kB" } } }),
  ];
  for (let round = 0; round < 100; round++) {
    const values = (count) => range(count, (n) => 1 + (((round * 500 + n) * 7919) % 10_007) ** 2).join(":");
    const lines = [
      `heavy1:${values(500)}|ms`,
      `heavy2:${values(300)}|ms`,
      ...range(20, (n) => `light${n}:${values(1)}|ms`),
    ];
    for (const harness of [exact, tight]) harness.send(...lines);
  }
  const [expected, flushed] = [exact.flush(), tight.flush()];

  expect([tight.aggregator.timers.sketched, tight.drops()]).toEqual([2, {}]);
  expect(Object.keys(flushed)).toEqual(Object.keys(expected));
  expect(flushed["stats.timers.heavy1.median"]).not.toBe(expected["stats.timers.heavy1.median"]);
  for (const [path, value] of Object.entries(flushed)) {
    let allowed = /squares/.test(path) ? 0.0201 : 0.01;
    if (/\.(std|sum_squares)$/.test(path)) allowed = 1e-12;
    if (/light|\.(count\w*|sum|mean|lower|upper)$/.test(path)) allowed = 0;
    expect(relativeError(value, expected[path]), path).toBeLessThanOrEqual(allowed);
  }
  expect(tight.send("heavy1:1:2:4|ms").flush()["stats.timers.heavy1.median"]).toBe(2);
});

test("a sketch is within 1% at every rank, for values of either sign", () => {
  const value = fc
    .tuple(fc.integer({ min: -1000, max: 1000 }), fc.integer({ min: -4, max: 6 }))
    .map(([digits, power]) => digits * 10 ** power);
  fc.assert(
    fc.property(fc.array(value, { minLength: 1, maxLength: 60 }), (values) => {
      const sketch = new TimerSketch();
      for (const one of values) sketch.add(one);
      const exact = new SortedSamples(Float64Array.from(values).sort(), values.length);
      const errors = values.map((_, rank) => relativeError(sketch.valueAt(rank), exact.valueAt(rank)));
      expect(Math.max(...errors)).toBeLessThanOrEqual(0.01);
    }),
  );
});

test("when no timer is heavy enough to move, samples are counted as dropped and still add to the count", () => {
  const { send, flush, drops, source } = statsdHarness({
    statsd: { memory: { timers: "64kB" }, timerStats: ["count", "sum"] },
  });
  send(...range(600, (n) => `t${n}:1|ms`));
  const paths = Object.keys(flush());
  expect(paths.filter((path) => path.endsWith(".count"))).toHaveLength(600);
  expect(drops()).toEqual({ "statsd/timer_memory": 1200 - paths.length });
  expect(source.badLines).toBe(0);
});

test("past the budget the largest sets move to a sketch, and the small ones stay exact", () => {
  const { send, flush, aggregator, drops } = statsdHarness({ statsd: { memory: { sets: "256kB" } } });
  for (let round = 0; round < 400; round++) {
    const members = (name, count, distinct) =>
      range(count, (n) => `${name}:user${(round * count + n) % distinct}|s`).join("\n");
    send(members("huge", 1000, 300_000), members("large", 100, 20_000), members("small", 1, 300));
  }
  const flushed = flush();
  expect([aggregator.sets.sketched, drops(), flushed["stats.sets.small.count"]]).toEqual([2, {}, 300]);
  expect(relativeError(flushed["stats.sets.huge.count"], 300_000)).toBeLessThan(0.024);
  expect(relativeError(flushed["stats.sets.large.count"], 20_000)).toBeLessThan(0.024);
  expect(send("huge:a|s").flush()["stats.sets.huge.count"]).toBe(1);
});

test.each(["a flush", "a save"])("%s right after a set has got its sketch has all its members", (what) => {
  const { send, flush, aggregator } = statsdHarness({ statsd: { memory: { sets: "256kB" } } });
  let sent = 0;
  while (aggregator.sets.sketched === 0) send(`s:${sent++}|s`);
  const counts =
    what === "a flush"
      ? [flush()["stats.sets.s.count"]]
      : Array.from(aggregator.sets.contents(), ([, sketch]) => sketch.estimate());
  expect(counts.map((count) => relativeError(count, sent) < 0.024)).toEqual([true]);
});

test("when no set is large enough to move, new members are counted as dropped", () => {
  const { send, flush, drops } = statsdHarness({ statsd: { memory: { sets: "64kB" } } });
  send(...range(4000, (n) => `s${n % 100}:${n}|s`));
  const counted = Object.values(flush()).reduce((sum, size) => sum + size);
  expect(drops()).toEqual({ "statsd/set_memory": 4000 - counted });
});
