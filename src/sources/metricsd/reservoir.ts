const MOST_SAMPLES = 1028;
/** Every reservoir may hold this many, also when the budget is spent. */
const FREE_SAMPLES = 8;
/** A value and its rank. */
const SAMPLE_BYTES = 16;
/** Per second. A sample of five minutes ago has about a hundredth of a new one's chance to be held. */
const DECAY = 0.015;

/** The memory that all reservoirs share. */
export interface Budget {
  most: number;
  used: number;
}

/** A bounded random choice of a series' values, which favours the recent ones. */
export class Reservoir {
  private values: number[] = [];
  /** The logarithm of a weight that grows with time, which so never overflows and needs no rescaling. */
  private ranks: number[] = [];
  private weakest = 0;

  constructor(private readonly budget: Budget) {}

  add(value: number): void {
    const { values, ranks, budget } = this;
    const rank = (DECAY * performance.now()) / 1000 - Math.log(1 - Math.random());
    const isFree = values.length < FREE_SAMPLES;
    if (isFree || (values.length < MOST_SAMPLES && budget.used + SAMPLE_BYTES <= budget.most)) {
      if (!isFree) budget.used += SAMPLE_BYTES;
      values.push(value);
      ranks.push(rank);
      if (rank < ranks[this.weakest]!) this.weakest = ranks.length - 1;
    } else if (rank > ranks[this.weakest]!) {
      values[this.weakest] = value;
      ranks[this.weakest] = rank;
      for (let at = 0; at < ranks.length; at++) if (ranks[at]! < ranks[this.weakest]!) this.weakest = at;
    }
  }

  /** Each lies at `share × (n + 1)` among the sorted samples, between two of them if need be. Needs a sample. */
  quantiles(shares: readonly number[]): number[] {
    const sorted = Float64Array.from(this.values).sort();
    return shares.map((share) => {
      const position = Math.min(Math.max(share * (sorted.length + 1), 1), sorted.length) - 1;
      const [below, above] = [sorted[Math.floor(position)]!, sorted[Math.ceil(position)]!];
      return below + (position % 1) * (above - below);
    });
  }

  clear(): void {
    this.budget.used -= Math.max(this.values.length - FREE_SAMPLES, 0) * SAMPLE_BYTES;
    this.values = [];
    this.ranks = [];
    this.weakest = 0;
  }
}
