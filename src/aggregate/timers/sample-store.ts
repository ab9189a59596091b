import { LAST_SHARE, NextMemory, withRoom } from "../../base/bytes/grow.js";
import { emptied } from "../emptied.js";
import { heaviestSlots } from "../heaviest.js";
import { TimerSketch } from "./sketch.js";

/** Samples per chunk: two cache lines. */
const CHUNK = 16;
const CHUNK_BYTES = 8 * CHUNK + 4;
const FIRST_CHUNKS = 256;
/** Pages that were never written take no memory, so growing far costs nothing and copies rarely. */
const GROWTH = 8;
const MIN_CHUNKS_TO_SKETCH = 4;
/** The budget allows one sketch per this many bytes, which is about the most that one can take. */
const BYTES_PER_SKETCH = 16_384;
/** Chunk 0 is never used, so that 0 can mean none. */
const NONE = 0;

/** A timer that has moved to a sketch, and the newest of its chunks that is yet to follow. */
interface Moving {
  readonly sketch: TimerSketch;
  unmovedChunk: number;
}

/**
 * The samples of all timers in one window, in one array. Each timer has a chain of chunks there, the newest first, so
 * adding a sample is one store and there is no object per timer.
 *
 * When the budget is used up, the heaviest timer moves to a sketch. Its chunks are emptied into the sketch one at a
 * time, as other timers need them, so the move causes no pause.
 */
export class SampleStore {
  /** Where each timer's next sample goes. At a chunk's edge, or at 0, it needs a new chunk. */
  private cursors = new Int32Array(64);
  private chunkCounts = new Int32Array(64);
  private samples: Float64Array = new Float64Array(FIRST_CHUNKS * CHUNK);
  private olderChunk = new Int32Array(FIRST_CHUNKS);
  private nextSamples = new NextMemory();
  private usedChunks = 1;
  private maxChunks = 0;
  private maxSketches = 0;
  private readonly sketches = new Map<number, Moving>();
  private donor: Moving | undefined;
  private nextDonors: number[] = [];
  private refusalsBeforeRetry = 0;

  constructor(private readonly onSketch: () => void) {}

  /** Empties the store for a new window. Memory that the last one mostly used is kept, to spare the page faults. */
  reset(slotCount: number, budgetBytes: number): void {
    this.maxChunks = Math.floor(budgetBytes / CHUNK_BYTES);
    this.maxSketches = Math.floor(budgetBytes / BYTES_PER_SKETCH);
    if (this.olderChunk.length > Math.min(2 * GROWTH * this.usedChunks, this.maxChunks)) this.resize(FIRST_CHUNKS, 0);
    this.nextSamples = new NextMemory();
    this.cursors = emptied(this.cursors, slotCount);
    this.chunkCounts = emptied(this.chunkCounts, slotCount);
    this.usedChunks = 1;
    this.sketches.clear();
    this.donor = undefined;
    this.nextDonors = [];
    this.refusalsBeforeRetry = 0;
  }

  makeRoom(slot: number): void {
    this.cursors = withRoom(this.cursors, slot + 1);
    this.chunkCounts = withRoom(this.chunkCounts, slot + 1);
  }

  /** False when the budget has no room for the sample. */
  add(slot: number, value: number): boolean {
    const cursor = this.cursors[slot]!;
    if ((cursor & (CHUNK - 1)) === 0) return this.addAtEdge(slot, value);
    this.samples[cursor] = value;
    this.cursors[slot] = cursor + 1;
    return true;
  }

  /** How many samples a timer has outside a sketch. */
  countAt(slot: number): number {
    const unused = (CHUNK - (this.cursors[slot]! % CHUNK)) % CHUNK;
    return this.chunkCounts[slot]! * CHUNK - unused;
  }

  /** Copies a timer's samples to the start of `target`, in no particular order. */
  copy(slot: number, target: Float64Array): void {
    for (let end = this.cursors[slot]!, copied = 0; end !== NONE; end = this.olderEnd(end)) {
      copied = this.copyChunk(end, target, copied);
    }
  }

  /** The same as `copy`, with about `step` samples in each step. */
  *copyInSteps(slot: number, target: Float64Array, step: number): Generator<undefined, void> {
    for (let end = this.cursors[slot]!, copied = 0; end !== NONE; end = this.olderEnd(end)) {
      copied = this.copyChunk(end, target, copied);
      if (copied % step < CHUNK) yield;
    }
  }

  /** Up to `most` of a timer's samples, in the order in which they came. */
  oldest(slot: number, most: number): number[] {
    const samples: number[] = [];
    let chunk = Math.floor((this.cursors[slot]! - 1) / CHUNK);
    for (let older = this.chunkCounts[slot]! - 1; older >= 0; older--, chunk = this.olderChunk[chunk]!) {
      if (older * CHUNK < most) samples.unshift(...this.samples.subarray(chunk * CHUNK, (chunk + 1) * CHUNK));
    }
    return samples.slice(0, Math.min(most, this.countAt(slot)));
  }

  /** Empties a timer. Its chunks stay used until the window ends. */
  discard(slot: number): void {
    this.cursors[slot] = NONE;
    this.chunkCounts[slot] = 0;
    this.sketches.delete(slot);
    if (this.nextDonors.includes(slot)) this.nextDonors = this.nextDonors.filter((donor) => donor !== slot);
  }

  hasSketch(slot: number): boolean {
    return this.sketches.size > 0 && this.sketches.has(slot);
  }

  /** The timer must have no samples yet. */
  restoreSketch(slot: number, sketch: TimerSketch): void {
    this.sketches.set(slot, { sketch, unmovedChunk: NONE });
  }

  /** Moves the rest of a timer's chunks into its sketch, in steps. */
  *completeSketch(slot: number): Generator<undefined, TimerSketch> {
    const moving = this.sketches.get(slot)!;
    for (let moved = 1; moving.unmovedChunk !== NONE; moved++) {
      this.moveChunk(moving);
      if (moved % 128 === 0) yield;
    }
    return moving.sketch;
  }

  /** Copies the chunk whose samples end at `end`, and gives the position behind them in `target`. */
  private copyChunk(end: number, target: Float64Array, copied: number): number {
    const { samples } = this;
    for (let at = (end - 1) & -CHUNK; at < end; at++) target[copied++] = samples[at]!;
    return copied;
  }

  private olderEnd(end: number): number {
    const older = this.olderChunk[((end - 1) / CHUNK) | 0]!;
    return older === NONE ? NONE : (older + 1) * CHUNK;
  }

  private addAtEdge(slot: number, value: number): boolean {
    const chunk = this.hasSketch(slot) ? NONE : this.takeChunk(slot);
    if (chunk === NONE) {
      const moved = this.sketches.get(slot);
      moved?.sketch.add(value);
      return moved !== undefined;
    }
    const cursor = this.cursors[slot]!;
    this.olderChunk[chunk] = cursor === NONE ? NONE : cursor / CHUNK - 1;
    this.samples[chunk * CHUNK] = value;
    this.cursors[slot] = chunk * CHUNK + 1;
    this.chunkCounts[slot]!++;
    return true;
  }

  /** NONE when there is no room, or when the timer that asks has itself moved to a sketch. */
  private takeChunk(asking: number): number {
    if (this.usedChunks < this.maxChunks) {
      // Called seldom, `grow` is not inlined here, which leaves `add` small enough to be inlined into its callers.
      const { length } = this.olderChunk;
      if (length < this.maxChunks && this.usedChunks >= (1 - LAST_SHARE) * length) this.grow();
      return this.usedChunks++;
    }
    if (!this.donor?.unmovedChunk && !this.sketchHeaviest()) return NONE;
    return this.hasSketch(asking) ? NONE : this.moveChunk(this.donor!);
  }

  /** Moves the samples to a larger array if theirs is full, and prepares for that if it nearly is. */
  private grow(): void {
    const { length } = this.olderChunk;
    // A last small step would have to copy half of the budget.
    const chunks = 2 * GROWTH * length >= this.maxChunks ? this.maxChunks : GROWTH * length;
    this.nextSamples.prepare(this.usedChunks / length, 8 * CHUNK * chunks, this.samples.byteLength);
    if (this.usedChunks === length) this.resize(chunks, length);
  }

  private sketchHeaviest(): boolean {
    if (this.nextDonors.length === 0 && this.refusalsBeforeRetry-- <= 0) {
      // Ranking costs a pass over all timers, so the more there are, the longer one ranking serves.
      const most = Math.min(Math.ceil(this.cursors.length / 256), this.maxSketches - this.sketches.size);
      this.nextDonors = heaviestSlots(this.chunkCounts, MIN_CHUNKS_TO_SKETCH, most);
      this.refusalsBeforeRetry = this.nextDonors.length === 0 ? this.cursors.length : 0;
    }
    const slot = this.nextDonors.pop();
    if (slot === undefined) return false;

    // The newest chunk may be part full, so it is emptied here, and not given to another timer.
    const sketch = new TimerSketch();
    const newest = Math.floor((this.cursors[slot]! - 1) / CHUNK);
    for (let at = newest * CHUNK; at < this.cursors[slot]!; at++) sketch.add(this.samples[at]!);
    this.sketches.set(slot, (this.donor = { sketch, unmovedChunk: this.olderChunk[newest]! }));
    this.cursors[slot] = NONE;
    this.chunkCounts[slot] = 0;
    this.onSketch();
    return true;
  }

  private moveChunk(moving: Moving): number {
    const chunk = moving.unmovedChunk;
    for (let at = chunk * CHUNK; at < (chunk + 1) * CHUNK; at++) moving.sketch.add(this.samples[at]!);
    moving.unmovedChunk = this.olderChunk[chunk]!;
    return chunk;
  }

  private resize(chunks: number, keptChunks: number): void {
    const { samples, olderChunk } = this;
    this.samples = new Float64Array(this.nextSamples.take(8 * CHUNK * chunks));
    this.samples.set(samples.subarray(0, keptChunks * CHUNK));
    this.olderChunk = new Int32Array(chunks);
    this.olderChunk.set(olderChunk.subarray(0, keptChunks));
  }
}
