import { afterEach, expect, test, vi } from "vitest";
import { recordingTelemetry } from "../support/telemetry.js";

afterEach(() => void vi.useRealTimers());

test("every drop is counted, and each cause is logged once in ten seconds", async () => {
  vi.useFakeTimers();
  const { telemetry, warnings } = recordingTelemetry();
  for (let second = 0; second <= 10; second++, vi.advanceTimersByTime(1000)) {
    telemetry.drop({ stage: "a", reason: "one" }, () => `at ${second}`, 2);
    if (second === 3) telemetry.drop({ stage: "a", reason: "two" }, () => "another cause");
  }
  expect(warnings()).toEqual(["at 0", "another cause", "at 10 (and 18 more since the last such message)"]);
  await telemetry.scrape();
  expect(await telemetry.scrape()).toContain('statsgate_dropped_total{stage="a",reason="one"} 22\n');
});

test("a room's new causes are logged at once, up to five in ten seconds, and the rest is counted", () => {
  vi.useFakeTimers();
  const { telemetry, warnings } = recordingTelemetry();
  for (const cause of "aabacdef") telemetry.logRoomFailure("r", cause);
  vi.advanceTimersByTime(10_000);
  telemetry.logRoomFailure("r", "a");
  vi.advanceTimersByTime(10_000);
  const failed = (cause) => `The process for r has failed, and is started again: ${cause}`;
  const summary = "The process for r failed 3 more times in the last 10 s";
  expect(warnings()).toEqual([...Array.from("abcde", failed), summary, failed("a")]);
});
