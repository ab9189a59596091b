import { quote } from "../base/quote.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";

/**
 * Counts a series that has been given the path of another. Both are still written, but Carbon keeps one value for each
 * time. `both` names the earlier and the later one, and runs only for the few that are logged or listed.
 */
export function reportSharedPath(telemetry: Telemetry, stage: string, path: string, both: () => string[]): void {
  telemetry.drop(
    { stage, reason: "path_shared" },
    () =>
      `${stage}: ${both().join(" and ")} both have the path ${quote(path)}, so one's values are lost in the other's; ` +
      "see names.stripDuplicates, hostTrim, replaceChar and rules",
  );
}

export function describeSeries(host: string, name: string): string {
  return `${quote(name)} from ${quote(host)}`;
}
