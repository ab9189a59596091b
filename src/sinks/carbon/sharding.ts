import { nameEnd } from "../../model/tags.js";
import { buildRing, fnv1aPosition, md5Position } from "../ring.js";
import type { CarbonConfig } from "./config.js";
import { parseServer, type CarbonServer } from "./servers.js";

/** Gives the indexes of the servers that a path goes to. */
export type ShardsOf = (path: string) => readonly number[];

export function compileSharding(config: CarbonConfig): ShardsOf {
  const servers = config.servers.map(parseServer);
  return config.routing === "c_relay_fnv1a_ch" ? asCRelay(servers, config.replication) : asCarbonRelay(servers, config);
}

function asCRelay(servers: readonly CarbonServer[], replication: number): ShardsOf {
  // Of two servers with the same place, the one with the lower address has it.
  const inOrder = servers.toSorted((a, b) => (a.host === b.host ? a.port - b.port : a.host < b.host ? -1 : 1));
  const ring = buildRing(
    inOrder,
    ({ host, port, instance }, replica) => fnv1aPosition(`${replica}-${instance ?? `${host}:${port}`}`),
    (met) => met.slice(0, replication).map((server) => servers.indexOf(server)),
    "give way",
  );
  // It hashes the name without its tags, after it has put `_` for each byte that it does not allow.
  const blank = (text: string): string => "_".repeat(Buffer.byteLength(text));
  return (path) => ring[fnv1aPosition(path.slice(0, nameEnd(path)).replace(/[^\w.:#-]+/g, blank))]!;
}

function asCarbonRelay(servers: readonly CarbonServer[], config: CarbonConfig): ShardsOf {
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
