import { byLabel, type Telemetry } from "../base/telemetry/telemetry.js";
import type { Rules } from "./rules.js";

export function publishRulesMetrics(telemetry: Telemetry, rules: Rules): void {
  telemetry.counter({ name: "rules_events_total", help: "Events given to the streams." }, () => rules.counts.events);
  telemetry.gauge({ name: "rules_held", help: "What the streams hold.", labels: ["kind"] }, () => {
    const { streams, forks, heldEvents, indexed, outputSeries } = rules.counts;
    return byLabel("kind", {
      streams,
      forks,
      window_events: heldEvents,
      index_events: indexed,
      output_series: outputSeries,
    });
  });
  telemetry.gauge({ name: "rules_held_bytes", help: "What the streams hold, in bytes.", labels: ["kind"] }, () =>
    byLabel("kind", { ...rules.counts.bytes, queue: rules.counts.queuedBytes }),
  );
}
