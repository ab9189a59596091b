const HASH_BITS = 32;
const INDEX_BITS = 14;
const RANK_BITS = HASH_BITS - INDEX_BITS;
const REGISTERS = 1 << INDEX_BITS;

export const HYPERLOGLOG_BYTES = REGISTERS;

/**
 * Counts distinct members in 16 KiB, with a standard error of 0.8%. It takes them as the words that the exact table
 * holds, with no string made. The estimator is Otmar Ertl's (arXiv 1702.01284), which needs no bias tables.
 */
export class HyperLogLog {
  constructor(readonly registers: Uint8Array = new Uint8Array(REGISTERS)) {}

  add(words: Int32Array, start: number, end: number): void {
    const hash = hashOf(words, start, end);
    const index = hash >>> RANK_BITS;
    const rank = Math.clz32(hash & ((1 << RANK_BITS) - 1)) - (32 - RANK_BITS) + 1;
    if (rank > this.registers[index]!) this.registers[index] = rank;
  }

  addTo({ registers }: HyperLogLog): void {
    for (const [index, rank] of this.registers.entries()) if (rank > registers[index]!) registers[index] = rank;
  }

  estimate(): number {
    const withRank = new Int32Array(RANK_BITS + 2);
    for (const rank of this.registers) withRank[rank]!++;
    let sum = REGISTERS * fullRegisterTerm(1 - withRank[RANK_BITS + 1]! / REGISTERS);
    for (let rank = RANK_BITS; rank >= 1; rank--) sum = (sum + withRank[rank]!) / 2;
    sum += REGISTERS * emptyRegisterTerm(withRank[0]! / REGISTERS);
    return Math.round(REGISTERS ** 2 / (2 * Math.LN2 * sum));
  }
}

/** Not seeded, unlike the tables' hash: a sketch that is saved at a stop goes on in the next process. */
function hashOf(words: Int32Array, start: number, end: number): number {
  let hash = 0x9e3779b9;
  for (let at = start; at < end; at++) {
    hash ^= words[at]!;
    hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
    hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
    hash ^= hash >>> 16;
  }
  return hash;
}

/** Both series fall below double precision well within this many terms. */
const TERMS = 60;

function emptyRegisterTerm(share: number): number {
  let sum = share;
  for (let k = 1; k <= TERMS; k++) sum += share ** (2 ** k) * 2 ** (k - 1);
  return sum;
}

function fullRegisterTerm(share: number): number {
  let sum = 1 - share;
  for (let k = 1; k <= TERMS; k++) sum -= (1 - share ** (2 ** -k)) ** 2 * 2 ** -k;
  return sum / 3;
}
