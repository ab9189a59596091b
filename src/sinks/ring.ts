// Carbon's consistent hashing, to the bit, so that a path goes where carbon-relay would send it.
import { createHash } from "node:crypto";

const REPLICAS = 100;

/** Each gives 16 bits. */
export function md5Position(text: string): number {
  return createHash("md5").update(text).digest().readUInt16BE(0);
}

export function fnv1aPosition(text: string): number {
  const hash = fnv1a(text);
  return (hash >>> 16) ^ (hash & 0xffff);
}

/** Over the text's UTF-8. */
export function fnv1a(text: string): number {
  const bytes = /[^\0-\x7f]/.test(text) ? Buffer.from(text).toString("latin1") : text;
  let hash = 0x811c9dc5;
  for (let at = 0; at < bytes.length; at++) hash = Math.imul(hash ^ bytes.charCodeAt(at), 0x01000193);
  return hash >>> 0;
}

/**
 * For each 16-bit position, the nodes in the order in which the ring meets them from there, as cut down by `choose`.
 * Each node has 100 places. Where one is taken, Carbon moves up by one, and carbon-c-relay leaves it to the first.
 */
export function buildRing<Node, Choice>(
  nodes: readonly Node[],
  placeOf: (node: Node, replica: number) => number,
  choose: (inOrder: Node[]) => Choice,
  whenTaken: "move up" | "give way" = "move up",
): Choice[] {
  const places = new Map<number, Node>();
  for (const node of nodes) {
    for (let replica = 0; replica < REPLICAS; replica++) {
      let place = placeOf(node, replica);
      while (whenTaken === "move up" && places.has(place)) place++;
      if (!places.has(place)) places.set(place, node);
    }
  }

  const ring = [...places].sort(([a], [b]) => a - b);
  const owners = ring.map(([, node]) => node);
  // A place meets its own node, and then the others as the next place does. After the last comes the first.
  let met = [...new Set(owners)];
  const choices = owners
    .toReversed()
    .map((owner) => choose((met = [owner, ...met.filter((node) => node !== owner)])))
    .reverse();
  let index = 0;
  return Array.from({ length: 2 ** 16 }, (_, position) => {
    while (index < ring.length && ring[index]![0] < position) index++;
    return choices[index % ring.length]!;
  });
}
