import type { Telemetry } from "../../base/telemetry/telemetry.js";
import type { Refusal } from "../../naming/namer.js";

/** Counts a loss under the stage `collectd`. docs/reference/drops.md lists every reason. */
export function drop(telemetry: Telemetry, refusal: Refusal, subject: () => string, count = 1): void {
  const { reason, explanation, intended } = refusal;
  telemetry.drop(
    { stage: "collectd", reason, intended },
    () => `collectd: dropped ${subject()}: ${explanation}`,
    count,
  );
}
