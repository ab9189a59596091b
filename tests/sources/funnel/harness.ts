import { checkConfig } from "../../../src/config/check.js";
import { FunnelSource } from "../../../src/sources/funnel/source.js";
import { statsdHarness } from "../../support/statsd.js";

export function openSource(settings = {}) {
  const harness = statsdHarness(settings);
  const { aggregator, telemetry, tail } = harness;
  const events = [];
  const taker = { wantsEvents: true, inject: (event) => events.push(event) };
  const funnel = new FunnelSource(checkConfig(settings), aggregator, { telemetry, tail, events: taker });
  return { ...harness, funnel, events };
}
