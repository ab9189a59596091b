import { withRoom } from "../../base/bytes/grow.js";
import type { Key } from "../../base/bytes/key.js";
import { MISSING } from "../../base/bytes/key-table.js";
import { LargeMap } from "../../base/large-map.js";
import type { Steps } from "../../base/slices.js";
import type { Refusal } from "../../naming/namer.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import { EncodedPaths } from "./encoded-paths.js";
import type { Subject } from "./events.js";
import { Baselines, NO_READING } from "./rates.js";
import type { Treatment } from "./series-namer.js";
import { Slots } from "./slots.js";

const IDLE_INTERVALS = 3;
/** A packet may claim any interval, and must not hold a series for ever by that. */
const MAX_INTERVAL_SECONDS = 7 * 86_400;
const SERIES_PER_STEP = 2000;

export function isExpired(idleSeconds: number, interval: number, afterSeconds: number): boolean {
  return idleSeconds >= Math.max(afterSeconds, IDLE_INTERVALS * interval);
}

/** Seconds on a clock that never steps. */
export function uptime(): number {
  return performance.now() / 1000;
}

/** What is kept per series, by slot. A packet's series are neighbours here, where objects would lie all over the heap. */
class Columns {
  readonly slots = new Slots();
  /** Also the name under which the limit counts it. An emptied slot has none, and no treatment. */
  readonly paths: (string | undefined)[] = [];
  readonly treatments: (Treatment | undefined)[] = [];
  readonly encodedPaths = new EncodedPaths();
  readonly baselines = new Baselines();
  /** Filled only while a stream wants events. */
  subjects: (Subject | undefined)[] = [];
  // In whole seconds.
  seenAt = new Int32Array(0);
  intervals = new Int32Array(0);
  /** A slot that was emptied keeps its key until a sweep removes that, and only then is free. */
  readonly freeSlots: number[] = [];

  /** Starts a series afresh. */
  reset(slot: number): void {
    this.baselines.set(slot, NO_READING);
    (this.seenAt = withRoom(this.seenAt, slot + 1))[slot] = 0;
    (this.intervals = withRoom(this.intervals, slot + 1))[slot] = 0;
  }

  touch(slot: number, now: number, interval: number): void {
    this.seenAt[slot] = Math.ceil(now);
    this.intervals[slot] = Math.ceil(Math.min(interval, MAX_INTERVAL_SECONDS));
  }
}

/** The held series by key. Each has one place in the limit for as long as it is here. */
export class SeriesTable {
  size = 0;
  columns = new Columns();
  /** The slot of the series that claimed each path last. */
  private readonly owners = new LargeMap<number>();
  private hasEmptiedSlots = false;

  constructor(private readonly limit: SeriesLimit) {}

  pathOf(key: Key): string | undefined {
    return this.columns.paths[this.columns.slots.get(key)];
  }

  /**
   * Holds a series under a path, and gives its slot; one that is held keeps its baseline. Where the limit refuses, it
   * is held no more.
   */
  put(key: Key, path: string, treatment: Treatment): number | Refusal {
    const { slots, paths, treatments, freeSlots } = this.columns;
    let slot = slots.get(key);
    const heldPath = slot === MISSING ? undefined : paths[slot];
    if (heldPath !== path) {
      this.empty(slot);
      const refusal = (slot === MISSING ? this.limit.checkSpellings(slots.bytes) : undefined) ?? this.limit.admit(path);
      if (refusal) return refusal;
      if (slot === MISSING) slots.add(key, (slot = freeSlots.pop() ?? paths.length));
      if (heldPath === undefined) this.columns.reset(slot);
      paths[slot] = path;
      this.size++;
    }
    treatments[slot] = treatment;
    return slot;
  }

  /** Notes that a held series writes to its path. Gives the keys of one that does so already, and of this one. */
  claimPath(slot: number, path: string): [earlier: Int32Array, later: Int32Array] | undefined {
    const { slots } = this.columns;
    const owner = this.owners.get(path) ?? slot;
    this.owners.set(path, slot);
    return owner === slot ? undefined : [slots.keyOf(owner), slots.keyOf(slot)];
  }

  /** For when the naming has changed, and a series' path and subject count only once it has been named anew. */
  forgetNaming(): void {
    this.owners.clear();
    this.columns.subjects = [];
  }

  delete(key: Key): void {
    this.empty(this.columns.slots.get(key));
  }

  *heldNames(): Generator<string> {
    for (const path of this.columns.paths) if (path !== undefined) yield path;
  }

  /** Forgets idle series. */
  *expire(afterSeconds: number): Steps {
    const now = uptime();
    for (let first = 0; first < this.columns.paths.length; first += SERIES_PER_STEP) {
      this.emptyIdle(first, now, afterSeconds);
      if (first + SERIES_PER_STEP <= this.columns.paths.length) yield;
    }
    if (!this.hasEmptiedSlots) return;
    this.hasEmptiedSlots = false;
    const { slots, paths, freeSlots } = this.columns;
    yield* slots.remove((slot) => paths[slot] === undefined && freeSlots.push(slot) > 0);
  }

  /** It leaves the old columns whole, for a save or a sweep that is still walking them. */
  clear(): void {
    for (const path of this.heldNames()) this.limit.release(path);
    this.size = 0;
    this.owners.clear();
    this.columns = new Columns();
  }

  private emptyIdle(first: number, now: number, afterSeconds: number): void {
    const { paths, seenAt, intervals } = this.columns;
    const end = Math.min(first + SERIES_PER_STEP, paths.length);
    for (let slot = first; slot < end; slot++) {
      if (isExpired(now - seenAt[slot]!, intervals[slot]!, afterSeconds)) this.empty(slot);
    }
  }

  private empty(slot: number): void {
    const { paths, treatments, encodedPaths, subjects } = this.columns;
    const path = slot === MISSING ? undefined : paths[slot];
    if (path === undefined) return;
    paths[slot] = treatments[slot] = undefined;
    this.size--;
    encodedPaths.forget(slot);
    if (subjects[slot]) subjects[slot] = undefined;
    if (this.owners.get(path) === slot) this.owners.delete(path);
    this.hasEmptiedSlots = true;
    this.limit.release(path);
  }
}
