import { getRandomValues } from "node:crypto";

// The multipliers are secret too, not only the start: with known ones, it is easy to make names that collide under any seed.
const secrets = getRandomValues(new Int32Array(3));
const FIRST_MULTIPLIER = (secrets[1]! & 0x0ff00ff0) ^ 0xcc9e2d51;
const SECOND_MULTIPLIER = (secrets[2]! & 0x0ff00ff0) ^ 0x1b873593;

export const HASH_SEED = secrets[0]!;

/**
 * Takes in eight bytes. A product only carries upwards, so the sum is folded down. So is `second` beforehand: otherwise
 * the top bytes of both words would meet in the same eight bits.
 */
export function mix(state: number, first: number, second: number): number {
  const sum = Math.imul(state ^ first, FIRST_MULTIPLIER) + Math.imul(second ^ (second >>> 15), SECOND_MULTIPLIER);
  return sum ^ (sum >>> 15);
}

/** Thirty bits, so that it is a small integer on every build of the engine. */
export function finishHash(state: number): number {
  return Math.imul(state, 0x85ebca6b) >>> 2;
}
