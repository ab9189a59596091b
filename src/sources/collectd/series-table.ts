import { withRoom } from "../../base/bytes/grow.js";
import type { Key } from "../../base/bytes/key.js";
import { KeyTable, MISSING } from "../../base/bytes/key-table.js";
import { LargeMap } from "../../base/large-map.js";
import type { Steps } from "../../base/slices.js";
import type { Refusal } from "../../naming/namer.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import { EncodedPaths } from "./encoded-paths.js";
import type { Reading } from "./rates.js";
import type { Treatment } from "./series-namer.js";

const IDLE_INTERVALS = 3;
/** A packet may claim any interval, and must not hold a series for ever by that. */
const MAX_INTERVAL_SECONDS = 7 * 86_400;
const SERIES_PER_STEP = 2000;

/** All that is kept per series. `time`, `high` and `low` are its rate baseline, and exist nowhere else. */
export class Series implements Reading {
  time = 0;
  high = 0;
  low = 0;
  // Whole seconds, which V8 stores in place; a fraction would cost every series another allocation.
  seenAt = 0;
  interval = 0;
  slot = 0;

  constructor(
    /** Also the name under which the limit counts it. */
    public path: string,
    public treatment: Treatment,
  ) {}

  touch(now: number, interval: number): void {
    this.seenAt = Math.ceil(now) | 0;
    this.interval = Math.ceil(Math.min(interval, MAX_INTERVAL_SECONDS)) | 0;
  }
}

export function isExpired(idleSeconds: number, interval: number, afterSeconds: number): boolean {
  return idleSeconds >= Math.max(afterSeconds, IDLE_INTERVALS * interval);
}

/** Seconds on a clock that never steps. */
export function uptime(): number {
  return performance.now() / 1000;
}

/** Slots by key, and keys by slot. */
class Slots extends KeyTable {
  private positions = new Int32Array(64);

  keyOf(slot: number): Int32Array {
    return this.keyAt(this.positions[slot]!);
  }

  override add(key: Key, slot: number): void {
    (this.positions = withRoom(this.positions, slot + 1))[slot] = this.end;
    super.add(key, slot);
  }

  *remove(unwanted: (slot: number) => boolean): Steps {
    let moved = new Int32Array(this.positions.length);
    const note = (slot: number, record: number): void => void ((moved = withRoom(moved, slot + 1))[slot] = record);
    if (yield* this.removeWhere(unwanted, note)) this.positions = moved;
  }
}

/** The held series by key. Each has one place in the limit for as long as it is here. */
export class SeriesTable {
  size = 0;
  readonly paths = new EncodedPaths();
  private slots = new Slots();
  /** The slot of the series that claimed each path last. */
  private readonly owners = new LargeMap<number>();
  /** A slot that was emptied keeps its key until a sweep removes that, and only then is free. */
  private series: (Series | undefined)[] = [];
  private freeSlots: number[] = [];
  private hasEmptiedSlots = false;

  constructor(private readonly limit: SeriesLimit) {}

  get(key: Key): Series | undefined {
    const slot = this.slots.getInOrder(key);
    return slot === MISSING ? undefined : this.series[slot];
  }

  /** Holds a series under a path; one that is held keeps its baseline. Where the limit refuses, it is held no more. */
  put(key: Key, path: string, treatment: Treatment): Series | Refusal {
    let slot = this.slots.get(key);
    const series = (slot === MISSING ? undefined : this.series[slot]) ?? new Series("", treatment);
    series.treatment = treatment;
    if (series.path === path) return series;
    this.empty(slot);
    const refusal =
      (slot === MISSING ? this.limit.checkSpellings(this.slots.bytes) : undefined) ?? this.limit.admit(path);
    if (refusal) return refusal;
    if (slot === MISSING) this.slots.add(key, (slot = this.freeSlots.pop() ?? this.series.length));
    series.path = path;
    series.slot = slot;
    this.series[slot] = series;
    this.size++;
    return series;
  }

  /** Notes that a held series writes to its path. Gives the keys of one that does so already, and of this one. */
  claimPath(key: Key): [earlier: Int32Array, later: Int32Array] | undefined {
    const slot = this.slots.get(key);
    const { path } = this.series[slot]!;
    const owner = this.owners.get(path) ?? slot;
    this.owners.set(path, slot);
    return owner === slot ? undefined : [this.slots.keyOf(owner), this.slots.keyOf(slot)];
  }

  /** For when the naming has changed, and a series' path counts only once it has been named anew. */
  forgetClaims(): void {
    this.owners.clear();
  }

  delete(key: Key): void {
    this.empty(this.slots.get(key));
  }

  *heldNames(): Generator<string> {
    for (const series of this.series) if (series) yield series.path;
  }

  /** Each series with the words of its key. */
  *entries(): Generator<[Int32Array, Series]> {
    const { slots, series: held } = this;
    for (const [slot, series] of held.entries()) if (series) yield [slots.keyOf(slot), series];
  }

  /** Forgets idle series. */
  *expire(afterSeconds: number): Steps {
    const now = uptime();
    for (let slot = 0; slot < this.series.length; slot++) {
      const series = this.series[slot];
      if (series && isExpired(now - series.seenAt, series.interval, afterSeconds)) this.empty(slot);
      if (slot % SERIES_PER_STEP === SERIES_PER_STEP - 1) yield;
    }
    if (!this.hasEmptiedSlots) return;
    this.hasEmptiedSlots = false;
    const { slots, series, freeSlots } = this;
    yield* slots.remove((slot) => series[slot] === undefined && freeSlots.push(slot) > 0);
  }

  /** It leaves the old tables whole, for a save or a sweep that is still walking them. */
  clear(): void {
    for (const path of this.heldNames()) this.limit.release(path);
    this.size = 0;
    this.owners.clear();
    this.paths.clear();
    this.slots = new Slots();
    this.series = [];
    this.freeSlots = [];
  }

  private empty(slot: number): void {
    const series = slot === MISSING ? undefined : this.series[slot];
    if (!series) return;
    this.series[slot] = undefined;
    this.size--;
    this.paths.forget(slot);
    if (this.owners.get(series.path) === slot) this.owners.delete(series.path);
    this.hasEmptiedSlots = true;
    this.limit.release(series.path);
  }
}
