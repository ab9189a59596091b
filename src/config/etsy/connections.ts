// Etsy's servers and backends, as listeners and sinks.
import { resolve } from "node:path";
import type { Path } from "../../base/settings/mapping.js";
import { formatHostPort } from "../../net/address.js";
import type { EtsyConfig, EtsyServer } from "./keys.js";

export type Warn = (path: Path, message: string) => void;

const SERVER_KEYS = ["server", "address", "address_ipv6", "port", "socket", "socket_mod"] as const;
const BACKEND_KEYS = {
  graphite: ["graphiteHost", "graphitePort", "graphitePicklePort", "graphiteProtocol"],
  repeater: ["repeater", "repeaterProtocol"],
} as const;

/** The name of one of Etsy's own modules in `folder`, however the path to it is written. */
function ownModule(path: string, folder: string): string | undefined {
  return new RegExp(`(?:^\\.|statsd)/${folder}/(\\w+)(?:\\.js)?$`).exec(path)?.[1];
}

export function listenersOf(etsy: EtsyConfig, warn: Warn): string[] {
  if (!etsy.servers) return listenerOf(etsy, [], warn);
  for (const key of SERVER_KEYS) if (etsy[key]) warn([key], "has no effect beside servers");
  return [...new Set(etsy.servers.flatMap((server, index) => listenerOf(server, ["servers", index], warn)))];
}

function listenerOf(given: EtsyServer, path: Path, warn: Warn): string[] {
  const { server = "./servers/udp", address, port = 8125, socket, socket_mod: mode } = given;
  const scheme = ownModule(server, "servers");
  if (scheme !== "udp" && scheme !== "tcp") {
    warn([...path, "server"], `${server} is a third-party server, which is not loaded, so nothing listens for it`);
    return [];
  }
  if (scheme === "tcp" && socket) {
    return [`unix://${resolve(socket)}${mode ? `?mode=${mode.toString(8).padStart(3, "0")}` : ""}`];
  }
  if (socket) warn([...path, "socket"], "has no effect without server: ./servers/tcp");
  else if (mode) warn([...path, "socket_mod"], "has no effect without socket");
  return [`${scheme}://${formatHostPort({ host: address ?? (given.address_ipv6 ? "::" : "0.0.0.0"), port })}`];
}

export function sinksOf(etsy: EtsyConfig, warn: Warn): Record<string, object> {
  const backends = (etsy.backends ?? ["./backends/graphite"]).map((backend, index) => {
    const name = ownModule(backend, "backends");
    if (name === "graphite" || name === "console" || name === "repeater") return name;
    warn(["backends", index], `${backend} is a third-party backend, which is not loaded, so it gets no data`);
    return undefined;
  });
  for (const backend of ["graphite", "repeater"] as const) {
    const unused = backends.includes(backend) ? [] : BACKEND_KEYS[backend].filter((key) => etsy[key]);
    for (const key of unused) warn([key], `has no effect without ./backends/${backend} in backends`);
  }

  const sinks: Record<string, object> = {};
  if (backends.includes("graphite") && etsy.graphiteHost) {
    const isPickle = etsy.graphiteProtocol === "pickle";
    const port = isPickle ? (etsy.graphitePicklePort ?? 2004) : (etsy.graphitePort ?? 2003);
    const servers = [formatHostPort({ host: etsy.graphiteHost, port })];
    sinks.graphite = { type: "carbon", servers, protocol: isPickle ? "pickle" : "plaintext" };
  } else if (backends.includes("graphite")) {
    for (const key of BACKEND_KEYS.graphite) if (etsy[key]) warn([key], "has no effect without graphiteHost");
  }
  if (backends.includes("console")) sinks.console = { type: "console" };
  if (backends.includes("repeater") && etsy.repeater?.length) {
    const scheme = etsy.repeaterProtocol === "tcp" ? "tcp" : "udp";
    const local = etsy.repeaterProtocol === "udp6" ? "::1" : "127.0.0.1";
    const servers = etsy.repeater.map(({ host = local, port }) => `${scheme}://${formatHostPort({ host, port })}`);
    sinks.repeater = { type: "statsd", servers };
  }
  return sinks;
}

/** What the file lacks, if it gives no sink. */
export function adviseOnSink(name: string, { backends = ["./backends/graphite"], graphiteHost }: EtsyConfig): string {
  const foreign = backends.filter((backend) => ownModule(backend, "backends") === undefined);
  const hasGraphite = backends.some((backend) => ownModule(backend, "backends") === "graphite");
  const missing = [!hasGraphite && '"./backends/graphite" to backends', !graphiteHost && 'graphiteHost: "HOST"'];
  const cause = foreign.length > 0 ? `Third-party backends (${foreign.join(", ")}) are not loaded. ` : "";
  return `${cause}In ${name}, add ${missing.filter(Boolean).join(" and ")}`;
}
