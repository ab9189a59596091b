import { setImmediate as nextTurn } from "node:timers/promises";
import type { Chunk } from "../delivery/chunker.js";
import type { Destination } from "../delivery/destination.js";
import type { Replayed } from "../sink.js";
import type { ShardsOf } from "./servers.js";

/** Has each destination send again what it has sent since a time. One that was added later gets its share from the others. */
export async function replay(
  all: readonly Destination[],
  shardsOf: ShardsOf | undefined,
  since: number,
): Promise<Replayed[]> {
  // Chosen first, since a replay changes what a spool says of its past.
  const plans = all.map((destination) => {
    const elders = all.filter(
      ({ keptSince = Infinity }) => since < destination.beganAt && keptSince < destination.beganAt,
    );
    elders.sort((a, b) => a.keptSince! - b.keptSince!);
    return { destination, donors: shardsOf ? elders : elders.slice(0, 1) };
  });

  const results: Replayed[] = [];
  for (const [index, { destination, donors }] of plans.entries()) {
    const keptSince = (donors[0] ?? destination).keptSince ?? null;
    const isOwn = shardsOf && ((path: string): boolean => shardsOf(path).includes(index));
    const points = donors.length > 0 ? await fill(destination, donors, isOwn, since) : destination.replay(since);
    const { destination: name, catchUp, connected } = destination.status();
    results.push({ destination: name, connected, points, keptSince, secondsLeft: catchUp?.secondsLeft ?? null });
  }
  return results;
}

/** Its own points follow the others', so that a window that was written twice ends with the later value. */
async function fill(
  destination: Destination,
  donors: readonly Destination[],
  isOwn: ((path: string) => boolean) | undefined,
  since: number,
): Promise<number> {
  const sources = [...donors, ...(isOwn ? [destination] : [])].map((source) => source.chunksSince(since));
  let points = 0;
  for (const source of sources) {
    for await (const whole of source) {
      const chunk = isOwn ? linesOf(whole, isOwn) : whole;
      if (destination.isClosing) return points;
      if (chunk.count > 0) destination.addOld(chunk);
      points += chunk.count;
      await (destination.catchUp() ?? nextTurn());
    }
  }
  destination.beganAt = Math.max(since, donors[0]!.keptSince ?? since);
  return points;
}

function linesOf({ bytes }: Chunk, isWanted: (path: string) => boolean): Chunk {
  const lines = bytes
    .toString()
    .split(/(?<=\n)/)
    .filter((line) => isWanted(line.slice(0, line.indexOf(" "))));
  return { bytes: Buffer.from(lines.join("")), count: lines.length };
}
