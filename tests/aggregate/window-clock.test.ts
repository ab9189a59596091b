import fc from "fast-check";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { WindowClock } from "../../src/aggregate/window-clock.js";
import { recordingTelemetry } from "../support/telemetry.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => (vi.restoreAllMocks(), vi.useRealTimers()));

const pass = (seconds) => vi.advanceTimersByTimeAsync(seconds * 1000);
const step = (seconds) => vi.setSystemTime(Date.now() + seconds * 1000);

function startClock({ interval = 10, flushSeconds = 0 } = {}) {
  vi.setSystemTime(1_000_003_000);
  const recording = recordingTelemetry();
  const [windows, whole] = [[], []];
  const flush = async ({ time, seconds }, isWhole) => {
    if (isWhole) whole.push(time - 1_000_000);
    windows.push([time - 1_000_000, seconds]);
    if (flushSeconds) await new Promise((done) => setTimeout(done, flushSeconds * 1000));
  };
  const clock = new WindowClock(interval * 1000, flush, recording.telemetry);
  clock.start();
  return { ...recording, clock, windows, whole };
}

test("windows end on multiples of the interval, and a stop gives the open one", async () => {
  const { clock, windows } = startClock();
  await pass(6.999);
  expect(windows).toEqual([]);
  await pass(10.001);
  expect(windows).toEqual([
    [10, 10],
    [20, 10],
  ]);
  await clock.stop();
  expect(clock.openWindow()).toEqual({ time: 1_000_030, seconds: 10 });
  await pass(60);
  expect(windows).toHaveLength(2);
});

test.each([
  [7, [6, 13]],
  [0.5, [3.5, 4]],
])("an interval of %d s", async (interval, stamps) => {
  const { windows } = startClock({ interval });
  await pass(2 * interval);
  expect(windows).toEqual(stamps.map((stamp) => [stamp, interval]));
});

test("after a pause, the open window keeps its stamp and the missed ones are not written", async () => {
  const { windows } = startClock();
  step(45);
  await pass(12);
  expect(windows).toEqual([
    [10, 10],
    [50, 10],
    [60, 10],
  ]);
});

test("after a step back, the open window lasts until an unused stamp, and its rate is over its real length", async () => {
  const { windows, warnings } = startClock();
  await pass(18);
  step(-30);
  await pass(49);
  expect(windows).toEqual([
    [10, 10],
    [20, 10],
    [30, 40],
    [40, 10],
  ]);
  expect(warnings()[0]).toContain("The clock stepped back");
});

test("a step forward that is taken back does not stop the flushes", async () => {
  const { windows } = startClock();
  step(1e6);
  await pass(10);
  step(-1e6);
  await pass(17);
  expect(windows.map(([time]) => time)).toEqual([10, 1_000_010, 20, 30]);
});

test("a flush that outlasts the interval extends the next window", async () => {
  const { windows, warnings } = startClock({ flushSeconds: 15 });
  await pass(27);
  expect(windows).toEqual([
    [10, 10],
    [30, 20],
  ]);
  expect(warnings()).toEqual([expect.stringContaining("longer than flushInterval")]);
});

test("a new interval begins after the open window, with a short window that brings it into step", async () => {
  const { clock, windows } = startClock();
  clock.setInterval(25_000);
  await pass(47);
  expect(windows).toEqual([
    [10, 10],
    [25, 15],
    [50, 25],
  ]);
});

/** Both clocks move on, and no timer fires. */
function pause(seconds) {
  const { now } = performance;
  vi.spyOn(performance, "now").mockImplementation(() => now.call(performance) + 1000 * seconds);
  step(seconds);
}

test.each([
  ["a step forward", () => step(13), [10, 40, 50]],
  ["a small step forward", () => step(4), [10, 30, 40]],
  ["a small step back", () => step(-3), [10, 30, 40]],
  ["a step back", () => step(-20), [10]],
  ["a step that hardly shows", () => step(0.5), [10, 20, 30, 40]],
  ["a pause", () => pause(23), [10, 50, 60]],
  ["a pause within the window", () => pause(3), [10, 20, 30, 40]],
  ["a pause that ends the window a little late", () => pause(5.5), [10, 20, 30, 40]],
  ["a longer interval", (clock) => clock.setInterval(15_000), [10, 20, 35]],
  ["one that needs a short window", (clock) => clock.setInterval(12_500), [10, 20, 37.5]],
])("which windows are whole around %s", async (_what, disturb, expected) => {
  const { clock, whole } = startClock();
  await pass(12);
  disturb(clock);
  await pass(28);
  expect(whole).toEqual(expected);
});

test("a window that a slow flush has extended is whole, so that a load does not mute the streams", async () => {
  const { whole } = startClock({ flushSeconds: 15 });
  await pass(27);
  expect(whole).toEqual([10, 30]);
});

test("however the clock jumps, no stamp repeats or lies before the start", async () => {
  const moves = fc.array(fc.tuple(fc.integer({ min: -300, max: 300 }), fc.nat(40)));
  await fc.assert(
    fc.asyncProperty(moves, async (jumps) => {
      const { clock, windows } = startClock();
      for (const [jump, wait] of jumps) {
        step(jump);
        await pass(wait);
      }
      await clock.stop();
      const stamps = [...windows.map(([time]) => time), clock.openWindow().time - 1_000_000];
      expect(stamps).toEqual([...new Set(stamps)].filter((stamp) => stamp > 0 && stamp % 10 === 0));
    }),
    { numRuns: 100 },
  );
});
