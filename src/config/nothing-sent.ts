import type { Config } from "./schema.js";
import type { ConfigFile } from "./yaml-file.js";

const EVENT_SINKS: readonly string[] = ["webhook", "alertmanager"];
const NO_INPUT =
  "no source is on and has a listener, unless Funnel's clients post over HTTP. Turn one on in a YAML file, as with " +
  'statsd: { enabled: true, listen: ["udp://127.0.0.1:8125"] }';
const A_SINK = 'sinks: { graphite: { servers: ["HOST:2003"] } }';

/** For a valid config from which nothing will be sent: that, its cause and what to write. */
export function whyNothingIsSent(config: Config, files: readonly ConfigFile[]): string | undefined {
  const hasOthers = hasOtherSource(config, files);
  const cause = hasOthers || listens(config.statsd) ? withoutOutput(config, files, hasOthers) : NO_INPUT;
  return cause && `Nothing will be sent: ${cause}.`;
}

function withoutOutput(config: Config, files: readonly ConfigFile[], hasOthers: boolean): string | undefined {
  const { statsd, debug, http, streams, rules } = config;
  const sinks = Object.values(config.sinks);
  if (!statsd.aggregate && !hasOthers) {
    if (!debug && sinks.some(({ type }) => type === "statsd")) return undefined;
    return "statsd.aggregate is off, and only a statsd sink takes lines. Turn it on, or add a sink with type: statsd";
  }
  // Points that are printed or scraped have somewhere to go.
  if (debug || (http.enabled && http.prometheus)) return undefined;
  if (sinks.length === 0) {
    const advice = files.findLast((file) => file.adviceWithoutSink)?.adviceWithoutSink;
    return `there is no sink. ${advice ? `${advice}, or name a YAML file after it with` : "Write"} ${A_SINK}`;
  }
  const takesPoints = sinks.some(
    (sink) => !EVENT_SINKS.includes(sink.type) && !("outputOnly" in sink && sink.outputOnly),
  );
  if (takesPoints || Object.keys(streams).length > 0 || rules.allowChanges) return undefined;
  return `every sink takes only what streams output, and there is no stream. Add a stream, or ${A_SINK}`;
}

function listens({ enabled, listen }: { enabled: boolean; listen: readonly string[] }): boolean {
  return enabled && listen.length > 0;
}

/** Besides StatsD. Funnel's route is open by default, so it counts only where a file names it. */
function hasOtherSource(config: Config, files: readonly ConfigFile[]): boolean {
  const { collectd, metricsd, riemann, carbon, funnel, host, http } = config;
  const usesFunnel = funnel.enabled && http.enabled && files.some(({ settings }) => "funnel" in settings);
  return [collectd, metricsd, riemann, carbon].some(listens) || host.enabled || usesFunnel;
}
