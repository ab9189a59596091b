import { withRoom } from "../base/bytes/grow.js";
import { LargeMap } from "../base/large-map.js";
import type { Steps } from "../base/slices.js";
import type { Refusal } from "../naming/namer.js";
import type { SeriesLimit } from "../naming/series-limit.js";

const USED = 1;
export const IDLE = 2;
const SLOTS_PER_STEP = 250;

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
  /** While expired series are being removed: 1 for each slot that nobody has asked for since that began. */
  private leaving: Uint8Array | undefined;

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
    const slot = this.slots.get(series);
    if (slot === undefined) return this.limit.admit(series) ?? this.add(series);
    if (this.leaving) this.leaving[slot] = 0;
    return slot;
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

  /**
   * Removes the expired series. First `forget` drops whatever leads to the slots that are marked with 1. A series that
   * is opened or takes a sample meanwhile stays.
   */
  *removeExpired(forget: (leaving: Uint8Array) => Steps | undefined): Steps {
    let leaving: Uint8Array | undefined;
    for (let slot = 0; slot < this.slotCount; slot++) {
      if (this.hasExpired(slot)) (leaving ??= new Uint8Array(this.slotCount))[slot] = 1;
    }
    if (!leaving) return;
    this.leaving = leaving;
    yield* forget(leaving) ?? [];
    for (let slot = 0; slot < leaving.length; slot++) {
      if (leaving[slot] === 1 && this.hasExpired(slot)) this.remove(slot);
      if (slot % SLOTS_PER_STEP === SLOTS_PER_STEP - 1) yield;
    }
    this.leaving = undefined;
  }

  private hasExpired(slot: number): boolean {
    return !this.outlives(slot, 0) && !this.touched[slot] && this.names[slot] !== undefined;
  }

  private remove(slot: number): void {
    const series = this.names[slot]!;
    this.slots.delete(series);
    this.names[slot] = undefined;
    this.idleSeconds[slot] = Infinity;
    this.freeSlots.push(slot);
    if (!this.outsideLimit.delete(slot)) this.limit.release(series);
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
