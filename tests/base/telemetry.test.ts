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
