import { FunnelSource } from "../../../src/sources/funnel/source.js";
import { statsdHarness } from "../../support/statsd.js";

export function openSource(settings = {}) {
  const harness = statsdHarness(settings);
  return { ...harness, funnel: new FunnelSource(harness.config, harness.context) };
}
