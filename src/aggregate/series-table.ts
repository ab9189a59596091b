import { withRoom } from "../base/bytes/grow.js";
import { LargeMap } from "../base/large-map.js";
import type { Refusal } from "../naming/namer.js";
import type { SeriesLimit } from "../naming/series-limit.js";

const USED = 1;
export const IDLE = 2;

/**
 * The series of one metric type. Each has a slot, a small number that indexes the typed arrays in which the type
 * keeps its values. A slot is used again after its series expires.
 */
export class SeriesTable {
  /** Set to 1 by every sample. */
  touched = new Uint8Array(64);
  /** Summed from window lengths, so a step of the clock expires nothing. */
  private idleSeconds = new Float64Array(64);
  private readonly names: (string | undefined)[] = [];
  private readonly slots = new LargeMap<number>();
  private readonly freeSlots: number[] = [];
  private readonly outsideLimit = new Set<number>();
  private expireAfterSeconds = Infinity;

  /** `makeRoom` is called with the slot of each new series, before its first sample. */
  constructor(
    private readonly limit: SeriesLimit,
    private readonly makeRoom: (slot: number) => void = () => undefined,
  ) {}

  get size(): number {
    return this.slots.size;
  }

  /** One more than the highest slot. */
  get slotCount(): number {
    return this.names.length;
  }

  seriesAt(slot: number): string {
    return this.names[slot]!;
  }

  find(series: string): number | undefined {
    return this.slots.get(series);
  }

  /** Those that count against the limit. */
  *heldNames(): Generator<string> {
    for (const [series, slot] of this.slots) if (!this.outsideLimit.has(slot)) yield series;
  }

  idleSecondsAt(slot: number): number {
    return this.touched[slot] ? 0 : this.idleSeconds[slot]!;
  }

  /** For a series from before a restart, which has had no sample in the open window. */
  setIdle(slot: number, seconds: number): void {
    this.touched[slot] = 0;
    this.idleSeconds[slot] = seconds;
  }

  /** The slot of a series, which is added if it is new and the limit allows it. */
  open(series: string): number | Refusal {
    return this.slots.get(series) ?? this.limit.admit(series) ?? this.add(series);
  }

  /** For the gateway's own series, which a full table must not silence. */
  openOwn(series: string): number {
    let slot = this.slots.get(series);
    if (slot === undefined) this.outsideLimit.add((slot = this.add(series)));
    return slot;
  }

  /** Ends a window, and marks the slots to be written: those `USED` in it, and `IDLE` ones that have not expired. */
  closeWindow(seconds: number, expireAfterSeconds: number): Uint8Array {
    const { touched, idleSeconds } = this;
    const due = new Uint8Array(this.slotCount);
    this.expireAfterSeconds = expireAfterSeconds;
    for (let slot = 0; slot < due.length; slot++) {
      idleSeconds[slot] = touched[slot] ? 0 : idleSeconds[slot]! + seconds;
      if (this.outlives(slot, 0)) due[slot] = touched[slot] ? USED : IDLE;
    }
    touched.fill(0);
    return due;
  }

  /** Whether a series is still written after `seconds` more without a sample. */
  outlives(slot: number, seconds: number): boolean {
    const idle = this.idleSeconds[slot]! + seconds;
    return idle <= this.expireAfterSeconds && idle !== Infinity;
  }

  /** Whether the open window, which lasts `seconds`, would write a series as things stand. */
  isDue(slot: number, seconds: number): boolean {
    return this.touched[slot] === 1 || this.outlives(slot, seconds);
  }

  /**
   * Makes a series count as expired. It keeps its slot until `removeExpired`, so a running flush and the spellings that
   * lead to it stay right, and a sample that comes before then starts it anew.
   */
  retire(slot: number): void {
    this.setIdle(slot, Infinity);
  }

  /** Removes up to `most` expired series, and marks their slots with 1. Undefined when there are none. */
  removeExpired(most: number): Uint8Array | undefined {
    let removed: Uint8Array | undefined;
    for (let slot = 0; slot < this.slotCount && most > 0; slot++) {
      if (this.outlives(slot, 0) || this.touched[slot]) continue;
      const series = this.names[slot];
      if (series === undefined) continue;
      this.slots.delete(series);
      this.names[slot] = undefined;
      this.idleSeconds[slot] = Infinity;
      this.freeSlots.push(slot);
      if (!this.outsideLimit.delete(slot)) this.limit.release(series);
      (removed ??= new Uint8Array(this.slotCount))[slot] = 1;
      most--;
    }
    return removed;
  }

  private add(series: string): number {
    const slot = this.freeSlots.pop() ?? this.names.length;
    this.names[slot] = series;
    this.slots.set(series, slot);
    this.touched = withRoom(this.touched, slot + 1);
    this.idleSeconds = withRoom(this.idleSeconds, slot + 1);
    // Until it takes a sample, it has nothing to write.
    this.idleSeconds[slot] = Infinity;
    this.makeRoom(slot);
    return slot;
  }
}
