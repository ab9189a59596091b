import { parseServer } from "../sinks/carbon/servers.js";
import type { Config } from "./schema.js";
import { toMilliseconds } from "./values.js";

const CARBON_PORTS = { plaintext: 2003, pickle: 2004 };

/** Warnings about settings that are valid, but hardly what was meant. */
export function adviseOn({ flushInterval, sinks, debug, statsd }: Config): string[] {
  const advice: string[] = [];
  if (Number(flushInterval) >= 1000) {
    advice.push(`flushInterval is ${flushInterval} seconds; for milliseconds, write ${flushInterval}ms`);
  }
  if (toMilliseconds(flushInterval) % 1000 !== 0) {
    advice.push("flushInterval is not a whole number of seconds, and Whisper keeps one point per second at the most");
  }
  if (Object.keys(sinks).length === 0 && !debug) advice.push("There is no sink, so points go nowhere");
  if (!statsd.aggregate && !Object.values(sinks).some(({ type }) => type === "statsd")) {
    advice.push("statsd.aggregate is off and there is no statsd sink, so StatsD lines go nowhere");
  }

  for (const [name, sink] of Object.entries(sinks)) {
    if (sink.type !== "carbon") continue;
    const otherPort = CARBON_PORTS[sink.protocol === "pickle" ? "plaintext" : "pickle"];
    if (sink.servers.some((server) => parseServer(server).port === otherPort)) {
      const usual = CARBON_PORTS[sink.protocol];
      advice.push(
        `Sink ${name} sends ${sink.protocol} to port ${otherPort}, but Carbon usually takes that on ${usual}`,
      );
    }
  }
  return advice;
}
