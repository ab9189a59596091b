import { LogCollapsingLowestDenseDDSketch } from "@datadog/sketches-js";
import type { Distribution } from "./distribution.js";

/** Just under the 1% that is promised, which rounding must not break. 2,048 bins then span 17 decimal orders. */
const RELATIVE_ACCURACY = 0.0099;

interface Bin {
  readonly value: number;
  readonly count: number;
}

export interface SavedSketch {
  readonly bins: readonly Bin[];
  /** As text, since JSON has no infinity and these may overflow: min, max, sum, squares, mean and spread. */
  readonly figures: readonly string[];
}

/** A timer past the memory budget. Count, sums, extremes and deviation are kept exactly; the rest is within 1%. */
export class TimerSketch implements Distribution {
  private readonly sketch = new LogCollapsingLowestDenseDDSketch({ relativeAccuracy: RELATIVE_ACCURACY });
  private squares = 0;
  private runningMean = 0;
  private spread = 0;
  private sortedBins: Bin[] | undefined;

  static restore({ bins, figures }: SavedSketch): TimerSketch {
    const restored = new TimerSketch();
    const { sketch } = restored;
    for (const { value, count } of bins) sketch.accept(value, count);
    [sketch.min, sketch.max, sketch.sum, restored.squares, restored.runningMean, restored.spread] = figures.map(
      Number,
    ) as [number, number, number, number, number, number];
    return restored;
  }

  save(): SavedSketch {
    const { min, max, sum } = this.sketch;
    return { bins: this.bins(), figures: [min, max, sum, this.squares, this.runningMean, this.spread].map(String) };
  }

  get count(): number {
    return this.sketch.count;
  }

  add(value: number): void {
    this.sketch.accept(value);
    this.squares += value * value;
    // Welford's update: taking the deviation from the sum of squares would cancel most of its digits.
    const distance = value - this.runningMean;
    this.runningMean += distance / this.sketch.count;
    this.spread += distance * (value - this.runningMean);
  }

  addAll(other: TimerSketch): void {
    const distance = other.runningMean - this.runningMean;
    const share = other.count / (this.count + other.count);
    this.spread += other.spread + distance * distance * this.count * share;
    this.runningMean += distance * share;
    this.squares += other.squares;
    // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- the library merges all its kinds
    this.sketch.merge(other.sketch);
  }

  valueAt(rank: number): number {
    if (rank === 0) return this.sketch.min;
    if (rank === this.count - 1) return this.sketch.max;
    return this.bins().find(({ count }) => (rank -= count) < 0)!.value;
  }

  sumOfLowest(count: number): number {
    return this.totalOfLowest(count, this.sketch.sum, (value) => value);
  }

  squaresOfLowest(count: number): number {
    return this.totalOfLowest(count, this.squares, (value) => value * value);
  }

  deviation(): number {
    return Math.sqrt(this.spread / this.count);
  }

  countBelow(limit: number): number {
    return this.bins().reduce((below, { value, count }) => (value < limit ? below + count : below), 0);
  }

  /** Estimates the lighter side and takes it from the exact total, so that the top share is within 1% too. */
  private totalOfLowest(wanted: number, exactTotal: number, term: (value: number) => number): number {
    let lower = 0;
    let upper = 0;
    for (const { value, count } of this.bins()) {
      const taken = Math.min(count, wanted);
      wanted -= taken;
      lower += taken * term(value);
      upper += (count - taken) * term(value);
    }
    return Math.abs(lower) < Math.abs(upper) ? lower : exactTotal - upper;
  }

  /** Only for a sketch that takes no more samples. */
  private bins(): Bin[] {
    const { store, negativeStore, mapping, zeroCount, min, max } = this.sketch;
    const binsOf = ({ bins, offset }: typeof store, sign: number): Bin[] =>
      bins.map((count, index) => ({ value: sign * mapping.value(index + offset), count }));
    return (this.sortedBins ??= [
      ...binsOf(negativeStore, -1).reverse(),
      { value: 0, count: zeroCount },
      ...binsOf(store, 1),
    ]
      .filter(({ count }) => count > 0)
      .map(({ value, count }) => ({ value: Math.min(Math.max(value, min), max), count })));
  }
}
