const HASH_BITS = 30;
const INDEX_BITS = 14;
const RANK_BITS = HASH_BITS - INDEX_BITS;
const REGISTERS = 1 << INDEX_BITS;

export const HYPERLOGLOG_BYTES = REGISTERS;

/**
 * Counts distinct 30-bit hashes in 16 KiB, with a standard error of 0.8%. It takes the hashes that the exact table
 * already has, which no library's does. The estimator is Otmar Ertl's (arXiv 1702.01284), which needs no bias tables.
 */
export class HyperLogLog {
  private readonly registers = new Uint8Array(REGISTERS);

  add(hash: number): void {
    const index = hash >>> RANK_BITS;
    const rank = Math.clz32(hash & ((1 << RANK_BITS) - 1)) - (32 - RANK_BITS) + 1;
    if (rank > this.registers[index]!) this.registers[index] = rank;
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
