import { toMilliseconds } from "../base/settings/values.js";
import { parseHostPort, parseListenAddress } from "../net/address.js";
import { isLoopback } from "../net/loopback.js";
import { adviseOnRing } from "../sinks/carbon/config.js";
import { parseServer } from "../sinks/carbon/servers.js";
import type { Config } from "./schema.js";

const CARBON_PORTS = { plaintext: 2003, pickle: 2004 };

/** Warnings about settings that are valid, but hardly what was meant. */
export function adviseOn(config: Config): string[] {
  const { flushInterval, sinks, debug, statsd } = config;
  const advice = adviseOnExposure(config);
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
    const ring = adviseOnRing(sink);
    if (ring) advice.push(`Sink ${name}: ${ring}`);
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

/** Listeners that let a stranger do more than send metrics, which is what the others are for. */
function adviseOnExposure({ admin, http, metricsd, riemann }: Config): string[] {
  const advice: string[] = [];
  const warn = (key: string, address: string, power: string, remedy: string): void => {
    advice.push(
      `${key} has ${address}, beyond loopback and with no authentication: whoever reaches it can ${power}. ${remedy}`,
    );
  };
  const fenceIn = "Listen on 127.0.0.1, or let only trusted machines reach the port";

  if (admin.enabled && !isLoopback(parseHostPort(admin.listen).host)) {
    warn("admin.listen", admin.listen, "read the config, read and delete series, and set the health to down", fenceIn);
  }
  for (const address of exposed(riemann)) {
    // A datagram gets no reply, so it cannot query.
    const reads = address.startsWith("tcp:") ? "read the index, and " : "";
    warn("riemann.listen", address, `${reads}send events that raise or resolve alerts`, fenceIn);
  }
  for (const address of exposed(metricsd)) warn("metricsd.listen", address, "clear and delete its series", fenceIn);
  if (http.enabled && http.token === null && !isLoopback(parseHostPort(http.listen).host)) {
    const remedy = "Set http.token (STATSGATE_HTTP_TOKEN), unless only trusted machines reach the port";
    warn("http.listen", http.listen, "read every series and use the whole API", remedy);
  }
  return advice;
}

function exposed({ enabled, listen }: { enabled: boolean; listen: string[] }): string[] {
  return listen.filter((text) => {
    const address = parseListenAddress(text);
    return enabled && "host" in address && !isLoopback(address.host);
  });
}
