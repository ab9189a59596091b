import { setImmediate as nextTurn } from "node:timers/promises";
import type { Chunk } from "../delivery/chunker.js";
import type { Destination } from "../delivery/destination.js";
import type { Replayed } from "../sink.js";
import type { Sharding } from "./sharding.js";

type ChunkSource = ReturnType<Destination["chunksSince"]>;
type IsOwn = (path: string) => boolean;

/** Has each destination send again what it has sent since a time. One that was added later gets its share from the others. */
export async function replay(
  all: readonly Destination[],
  sharding: Sharding | undefined,
  since: number,
): Promise<Replayed[]> {
  // Chosen first, since a replay changes what a spool says of its past.
  const plans = all.map((destination) => {
    const elders = all.filter(
      ({ keptSince = Infinity }) => since < destination.beganAt && keptSince < destination.beganAt,
    );
    elders.sort((a, b) => a.keptSince! - b.keptSince!);
    return { destination, donors: sharding ? elders : elders.slice(0, 1) };
  });

  const results: Replayed[] = [];
  for (const [index, { destination, donors }] of plans.entries()) {
    const keptSince = (donors[0] ?? destination).keptSince ?? null;
    const isOwn = sharding && ((path: string): boolean => sharding.serversOf(path).includes(index));
    const past = donors.map((donor) => donor.chunksSince(since));
    const points = past.length > 0 ? await destination.fill(pastOf(past, isOwn), since) : destination.replay(since);
    const { destination: name, catchUp, connected } = destination.status();
    results.push({ destination: name, connected, points, keptSince, secondsLeft: catchUp?.secondsLeft ?? null });
  }
  return results;
}

async function* pastOf(sources: readonly ChunkSource[], isOwn: IsOwn | undefined): AsyncGenerator<Chunk> {
  for (const source of sources) {
    for await (const whole of source) {
      const chunk = isOwn ? linesOf(whole, isOwn) : whole;
      if (chunk.count > 0) yield chunk;
      else await nextTurn();
    }
  }
}

function linesOf({ bytes }: Chunk, isOwn: IsOwn): Chunk {
  const lines = bytes
    .toString()
    .split(/(?<=\n)/)
    .filter((line) => isOwn(line.slice(0, line.indexOf(" "))));
  return { bytes: Buffer.from(lines.join("")), count: lines.length };
}
