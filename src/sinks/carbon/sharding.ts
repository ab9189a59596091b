import { MISSING } from "../../base/bytes/key-table.js";
import { PathMemo } from "../../model/path-memo.js";
import type { PointBatch } from "../../model/point-batch.js";
import { nameEnd } from "../../model/tags.js";
import type { Destination } from "../delivery/destination.js";
import { buildRing, fnv1aPosition, md5Position } from "../ring.js";
import type { CarbonConfig } from "./config.js";
import { parseServer, type CarbonServer } from "./servers.js";

/** The indexes of the servers for each position, and where a path lies. */
interface Ring {
  readonly serversAt: readonly (readonly number[])[];
  readonly positionOf: (path: string) => number;
}

/** Chooses the servers that a path goes to, and remembers the choice. */
export class Sharding {
  private readonly ring: Ring;
  private readonly positions = new PathMemo();

  constructor(config: CarbonConfig) {
    const servers = config.servers.map(parseServer);
    const isCRelay = config.routing === "c_relay_fnv1a_ch";
    this.ring = isCRelay ? asCRelay(servers, config.replication) : asCarbonRelay(servers, config);
  }

  serversOf(path: string): readonly number[] {
    return this.ring.serversAt[this.ring.positionOf(path)]!;
  }

  /** Gives each point to its servers' destinations. */
  deal(points: PointBatch, destinations: readonly Destination[]): void {
    const { ring, positions } = this;
    positions.renewIfDue();
    for (let index = 0; index < points.length; index++) {
      let position = positions.get(points, index);
      if (position === MISSING) positions.add(points, index, (position = ring.positionOf(points.pathAt(index))));
      for (const server of ring.serversAt[position]!) destinations[server]!.addPoints(points, index, index + 1);
    }
  }
}

function asCRelay(servers: readonly CarbonServer[], replication: number): Ring {
  // Of two servers with the same place, the one with the lower address has it.
  const inOrder = servers.toSorted((a, b) => (a.host === b.host ? a.port - b.port : a.host < b.host ? -1 : 1));
  const serversAt = buildRing(
    inOrder,
    ({ host, port, instance }, replica) => fnv1aPosition(`${replica}-${instance ?? `${host}:${port}`}`),
    (met) => met.slice(0, replication).map((server) => servers.indexOf(server)),
    "give way",
  );
  // It hashes the name without its tags, after it has put `_` for each byte that it does not allow.
  const blank = (text: string): string => "_".repeat(Buffer.byteLength(text));
  return { serversAt, positionOf: (path) => fnv1aPosition(path.slice(0, nameEnd(path)).replace(/[^\w.:#-]+/g, blank)) };
}

function asCarbonRelay(servers: readonly CarbonServer[], config: CarbonConfig): Ring {
  const isFnv = config.routing === "fnv1a_ch";
  const positionOf = isFnv ? fnv1aPosition : md5Position;
  // Carbon hashes Python's own spelling of the pair, in which the port has no part.
  const placeOf = ({ host, instance }: CarbonServer, replica: number): number =>
    positionOf(
      isFnv ? `${replica}-${instance ?? "None"}` : `('${host}', ${instance ? `'${instance}'` : "None"}):${replica}`,
    );

  const serversAt = buildRing(servers, placeOf, (inOrder) =>
    inOrder
      .filter(
        ({ host }, index) => !config.diverseReplicas || inOrder.findIndex((other) => other.host === host) === index,
      )
      .slice(0, config.replication)
      .map((server) => servers.indexOf(server)),
  );
  return { serversAt, positionOf };
}
