import { afterEach, expect, test, vi } from "vitest";
import { Flusher } from "../../src/gateway/flusher.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { statsdHarness } from "../support/statsd.js";

afterEach(() => void vi.useRealTimers());

/** A flush of some 60,000 points, once it has paused after its first 28,000. */
async function pausedFlush(seconds, periodMilliseconds) {
  const { aggregator, telemetry } = statsdHarness().send(...Array.from({ length: 4000 }, (_, n) => `t${n}:1|ms`));
  holdClock();
  const made = { points: 0 };
  const flusher = new Flusher(
    aggregator,
    { isCutOff: () => false },
    ({ length }) => (made.points += length),
    telemetry,
  );
  const flushed = flusher.flush({ time: 1000, seconds }, undefined, periodMilliseconds);
  await spinUntil(() => vi.getTimerCount() > 0);
  expect(Math.floor(made.points / 1000)).toBe(28);
  return { flusher, flushed, made };
}

test("a large flush makes a million points a second", async () => {
  const { made } = await pausedFlush(10);
  vi.advanceTimersByTime(15);
  await spinUntil(() => vi.getTimerCount() > 0);
  expect(Math.floor(made.points / 1000)).toBe(43);
});

test.each([
  ["a stop has begun", 10, (flusher) => (flusher.deadline = performance.now() + 60_000)],
  ["half of the window has passed", 0.01, () => {}],
  ["half of the time until the next flush has passed, however long its own window was", 20, () => {}, 10],
])("a flush no longer pauses once %s", async (_, seconds, change, periodMilliseconds = undefined) => {
  const { flusher, flushed } = await pausedFlush(seconds, periodMilliseconds);
  change(flusher);
  vi.advanceTimersByTime(9);
  expect(await flushed).toBe(0);
});
