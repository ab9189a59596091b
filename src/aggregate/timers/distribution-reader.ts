import { runAtOnce } from "../../base/slices.js";
import { SortedSamples, type Distribution } from "./distribution.js";
import type { SampleStore } from "./sample-store.js";
import { sortInSteps, sortPiece, STEP_SAMPLES } from "./sort.js";

const MAX_SAMPLES_AT_ONCE = 256;

/** Sorts one timer at a time, in memory that it reuses. A distribution is valid until the next is read. */
export class DistributionReader {
  private scratch = new Float64Array(MAX_SAMPLES_AT_ONCE);
  private readonly sorted = new SortedSamples(this.scratch, 0);
  private slot = -1;
  private distribution: Distribution | undefined;

  constructor(private readonly samples: SampleStore) {}

  /** Steps for a timer that would hold a batch of points up. */
  prepare(slot: number): Generator<undefined, void> | undefined {
    return this.isLarge(slot) ? this.loadLarge(slot) : undefined;
  }

  read(slot: number): Distribution | undefined {
    if (slot === this.slot) return this.distribution;
    if (this.isLarge(slot)) runAtOnce(this.loadLarge(slot));
    else this.loadSmall(slot);
    return this.distribution;
  }

  /** A distribution of the right size and no values: enough to tell which statistics a timer has. */
  outline(slot: number): Distribution | undefined {
    const count = this.samples.hasSketch(slot) ? Number.MAX_SAFE_INTEGER : this.samples.countAt(slot);
    const zero = (): number => 0;
    if (count === 0) return undefined;
    return { count, valueAt: zero, sumOfLowest: zero, squaresOfLowest: zero, deviation: zero, countBelow: zero };
  }

  private isLarge(slot: number): boolean {
    return this.samples.countAt(slot) > MAX_SAMPLES_AT_ONCE || this.samples.hasSketch(slot);
  }

  private loadSmall(slot: number): void {
    const count = this.samples.countAt(slot);
    this.samples.copy(slot, this.scratch);
    sortPiece(this.scratch, 0, count);
    this.distribution = count > 0 ? this.sorted.refill(this.scratch, count) : undefined;
    this.slot = slot;
  }

  private *loadLarge(slot: number): Generator<undefined, void> {
    const count = this.samples.countAt(slot);
    if (count > 0) {
      if (count > this.scratch.length) this.scratch = new Float64Array(2 * count);
      yield* this.samples.copyInSteps(slot, this.scratch, STEP_SAMPLES);
      yield* sortInSteps(this.scratch, count);
      this.distribution = this.sorted.refill(this.scratch, count);
    } else {
      this.distribution = yield* this.samples.completeSketch(slot);
    }
    this.slot = slot;
  }
}
