import { expect, test } from "vitest";
import { Aggregator } from "../../src/aggregate/aggregator.js";
import { Carry } from "../../src/aggregate/carry.js";
import { flushSteps } from "../../src/aggregate/flush.js";
import { restoreSample } from "../../src/aggregate/saved.js";
import { runAtOnce } from "../../src/base/slices.js";
import { checkConfig } from "../../src/config/check.js";
import { SeriesLimit } from "../../src/naming/series-limit.js";
import { recordingTelemetry } from "../support/telemetry.js";

/** The points of a long window, whose parts have these many samples. The large ones outgrow the budgets. */
function pointsOf(parts, isCarried) {
  const { telemetry, drops } = recordingTelemetry();
  const config = checkConfig({ statsd: { repeatGauges: false, memory: { timers: "1MB", sets: "1MB" } } });
  const aggregator = new Aggregator(config, new SeriesLimit(config.limits, telemetry));
  const carry = new Carry(aggregator, telemetry);
  const { timers } = aggregator;
  let sample = 0;
  for (const [part, count] of parts.entries()) {
    if (isCarried && part > 0) {
      carry.copyOpenWindow();
      aggregator.closeWindow({ time: part, seconds: 10, isInterim: true });
    }
    restoreSample(aggregator, ["counter", "hits", count]);
    for (const name of ["level", `once${part}`]) restoreSample(aggregator, ["gauge", name, part]);
    for (let left = count; left > 0; left--) {
      timers.add(timers.series.open("time"), ++sample, 1);
      restoreSample(aggregator, ["set member", "users", btoa(String(sample).padStart(8))]);
    }
  }
  carry.giveBack();
  const points = {};
  const deliver = (batch) => [...batch].forEach(({ path, value }) => (points[path] = value));
  runAtOnce(flushSteps(aggregator.closeWindow({ time: 100, seconds: 40 }), deliver, telemetry));
  expect(drops()).toEqual({});
  return { points, isSketched: timers.sketched > 0 && aggregator.sets.sketched > 0 };
}

test.each([[[3, 4, 5]], [[50, 140_000, 50, 140_000, 50]], [[140_000, 140_000]]])(
  "parts of %j add up to the window that they were cut from",
  (parts) => {
    const [carried, uncut] = [pointsOf(parts, true), pointsOf(parts, false)];
    expect(carried.isSketched).toBe(parts[1] > 4);
    expect(Object.keys(carried.points).sort()).toEqual(Object.keys(uncut.points).sort());
    for (const [path, value] of Object.entries(uncut.points))
      expect(Math.abs(carried.points[path] - value), path).toBeLessThanOrEqual(value * 1e-6);
  },
);

test("parts age no series, so the sinks get the gauges that they would get without streams", () => {
  const { telemetry } = recordingTelemetry();
  const config = checkConfig({ statsd: { expireAfter: { gauges: "45s", counters: 0 } } });
  const aggregator = new Aggregator(config, new SeriesLimit(config.limits, telemetry));
  const { gauges } = aggregator;
  const close = (window) => {
    const points = {};
    const deliver = (batch) => [...batch].forEach(({ path, value }) => (points[path] = value));
    runAtOnce(flushSteps(aggregator.closeWindow({ time: 100, ...window }), deliver, telemetry));
    runAtOnce(aggregator.expire());
    return points;
  };
  restoreSample(aggregator, ["gauge", "idle", 7]);
  close({ seconds: 10 });
  const carry = new Carry(aggregator, telemetry);
  restoreSample(aggregator, ["counter", "hits", 3]);
  const parts = [1, 2, 3].map(() => {
    gauges.set(gauges.series.open("rising"), 1, true);
    carry.copyOpenWindow();
    return close({ seconds: 10, isInterim: true });
  });
  expect(parts.map((points) => points["stats_counts.hits"])).toEqual([3, undefined, undefined]);
  carry.giveBack();
  expect(close({ seconds: 40 })).toMatchObject({
    "stats.gauges.idle": 7,
    "stats.gauges.rising": 3,
    "stats_counts.hits": 3,
  });
});
