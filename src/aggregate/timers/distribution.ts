/** A timer's samples in rising order, whether they are all at hand or summed up in a sketch. Never empty. */
export interface Distribution {
  readonly count: number;
  /** `rank` counts from 0. */
  valueAt(rank: number): number;
  sumOfLowest(count: number): number;
  squaresOfLowest(count: number): number;
  /** The population's standard deviation. */
  deviation(): number;
  countBelow(limit: number): number;
}

/** Sums run from the lowest sample up, as Etsy's do, so that the results agree to the last bit. */
export class SortedSamples implements Distribution {
  private summed = 0;
  private sum = 0;
  private squares = 0;

  constructor(
    private samples: Float64Array,
    public count: number,
  ) {}

  refill(samples: Float64Array, count: number): this {
    this.samples = samples;
    this.count = count;
    this.summed = this.sum = this.squares = 0;
    return this;
  }

  valueAt(rank: number): number {
    return this.samples[rank]!;
  }

  sumOfLowest(count: number): number {
    this.sumUpTo(count);
    return this.sum;
  }

  squaresOfLowest(count: number): number {
    this.sumUpTo(count);
    return this.squares;
  }

  deviation(): number {
    const { samples, count } = this;
    const mean = this.sumOfLowest(count) / count;
    let spread = 0;
    for (let rank = 0; rank < count; rank++) spread += (samples[rank]! - mean) * (samples[rank]! - mean);
    return Math.sqrt(spread / count);
  }

  countBelow(limit: number): number {
    let low = 0;
    for (let high = this.count; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.samples[middle]! < limit) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Goes on from the last call, so rising percentiles and the total together take one pass. */
  private sumUpTo(count: number): void {
    if (count < this.summed) this.summed = this.sum = this.squares = 0;
    const { samples } = this;
    let { sum, squares } = this;
    for (let rank = this.summed; rank < count; rank++) {
      sum += samples[rank]!;
      squares += samples[rank]! * samples[rank]!;
    }
    this.summed = count;
    this.sum = sum;
    this.squares = squares;
  }
}
