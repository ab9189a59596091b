import { parseHostPort, type HostPort } from "../../net/address.js";
import { buildRing, fnv1aPosition, md5Position } from "../ring.js";
import type { CarbonConfig } from "./config.js";

interface CarbonServer extends HostPort {
  readonly instance: string | undefined;
}

/** Reads `host:port` or `host:port:instance`, as in carbon.conf's DESTINATIONS. */
export function parseServer(text: string): CarbonServer {
  const [, address = text, instance] = /^((?:\[.*\]|[^:]*):\d+):([\w.-]+)$/.exec(text) ?? [];
  const server = parseHostPort(address);
  if (server.port === 0) throw new Error("a server's port cannot be 0");
  return { ...server, instance };
}

/** Gives the indexes of the servers that a path goes to, as carbon-relay's consistent-hashing router would. */
export function compileSharding(config: CarbonConfig): (path: string) => readonly number[] {
  const servers = config.servers.map(parseServer);
  const isFnv = config.routing === "fnv1a_ch";
  const positionOf = isFnv ? fnv1aPosition : md5Position;
  // Carbon hashes Python's own spelling of the pair, in which the port has no part.
  const placeOf = ({ host, instance }: CarbonServer, replica: number): number =>
    positionOf(
      isFnv ? `${replica}-${instance ?? "None"}` : `('${host}', ${instance ? `'${instance}'` : "None"}):${replica}`,
    );

  const ring = buildRing(servers, placeOf, (inOrder) =>
    inOrder
      .filter(
        ({ host }, index) => !config.diverseReplicas || inOrder.findIndex((other) => other.host === host) === index,
      )
      .slice(0, config.replication)
      .map((server) => servers.indexOf(server)),
  );
  return (path) => ring[positionOf(path)]!;
}
