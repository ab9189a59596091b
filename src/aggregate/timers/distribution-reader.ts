import { runAtOnce } from "../../base/slices.js";
import { SortedSamples, type Distribution } from "./distribution.js";
import type { SampleStore } from "./sample-store.js";
import { sortInSteps, sortPiece, STEP_SAMPLES } from "./sort.js";

const MAX_SAMPLES_AT_ONCE = 256;

/** Sorts one timer at a time, in memory that it reuses. A distribution is valid until the next is read. */
export class DistributionReader {
  private scratch = new Float64Array(0);
  private slot = -1;
  private distribution: Distribution | undefined;

  constructor(private readonly samples: SampleStore) {}

  /** Steps for a timer that would hold a batch of points up. */
  prepare(slot: number): Generator<undefined, void> | undefined {
    return this.samples.countAt(slot) > MAX_SAMPLES_AT_ONCE || this.samples.hasSketch(slot)
      ? this.load(slot)
      : undefined;
  }

  read(slot: number): Distribution | undefined {
    if (slot !== this.slot) runAtOnce(this.load(slot));
    return this.distribution;
  }

  /** A distribution of the right size and no values: enough to tell which statistics a timer has. */
  outline(slot: number): Distribution | undefined {
    const count = this.samples.hasSketch(slot) ? Number.MAX_SAFE_INTEGER : this.samples.countAt(slot);
    const zero = (): number => 0;
    if (count === 0) return undefined;
    return { count, valueAt: zero, sumOfLowest: zero, squaresOfLowest: zero, deviation: zero, countBelow: zero };
  }

  private *load(slot: number): Generator<undefined, void> {
    const count = this.samples.countAt(slot);
    if (count > 0) {
      if (count > this.scratch.length) this.scratch = new Float64Array(2 * count);
      for (const copyMore = this.samples.copier(slot, this.scratch, STEP_SAMPLES); copyMore();) yield;
      if (count <= MAX_SAMPLES_AT_ONCE) sortPiece(this.scratch, 0, count);
      else yield* sortInSteps(this.scratch, count);
      this.distribution = new SortedSamples(this.scratch, count);
    } else {
      this.distribution = this.samples.hasSketch(slot) ? yield* this.samples.completeSketch(slot) : undefined;
    }
    this.slot = slot;
  }
}
