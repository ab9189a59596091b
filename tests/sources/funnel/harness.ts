import { runAtOnce } from "../../../src/base/slices.js";
import { FunnelSource } from "../../../src/sources/funnel/source.js";
import { statsdHarness } from "../../support/statsd.js";

export function openSource(settings = {}) {
  const harness = statsdHarness(settings);
  const funnel = new FunnelSource(harness.config, harness.context);
  return { ...harness, funnel, take: (cluster, entries) => runAtOnce(funnel.take(cluster, entries)) };
}
