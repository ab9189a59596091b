import { Block } from "../../base/bytes/block.js";
import { withRoom } from "../../base/bytes/grow.js";
import * as records from "../../base/bytes/record-table.js";
import { runInSlices, type Steps } from "../../base/slices.js";
import type { PointBatch } from "../../model/point-batch.js";
import { NameCache } from "../../naming/name-cache.js";
import type { Namer, Refusal } from "../../naming/namer.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import { MAX_LINES } from "./cut-lines.js";
import { carbonPath } from "./path.js";
import * as spans from "./span-table.js";
import { SpanTable } from "./span-table.js";

// An import is looked up at each use, while a constant of this module is compiled in.
const { VALUE } = records;
const { hashSpan, MARK } = spans;

/** Aliases may take this much, beside twice the memory of the paths, which the series limit bounds. */
const SPARE_ALIAS_BYTES = 8 << 20;
/** Above the longest spelling with the longest name, prefix and postfix, at three bytes for each character. */
const MAX_NAMED_BYTES = 32_768;
const NO_SLOT = -1;

const guesses = new Int32Array(MAX_LINES + 1);
const scratch = new Block(MAX_NAMED_BYTES);

/**
 * The Carbon series that have a place in the limit, found by the bytes of their spellings. A series is the position of
 * its record in `paths`, which holds until the next turn of the event loop.
 */
export class SeriesTable {
  /** The value is a slot. Most paths are sent as they are written, and such a one is marked with `naming`. */
  private readonly paths = new SpanTable();
  /** The spellings that differ from their paths. The value is the series. When it is full, it starts afresh. */
  private aliases = new SpanTable();
  /** Spellings without a series: their refusal, or the path that found no room. */
  private readonly refused = new NameCache<{ readonly path: string }>();
  /** Counts the namers, so that a new one voids all marks at once. */
  private naming = 1;
  /** By slot, on `performance.now()`. A free slot holds the next free one. */
  private seenAt = new Float64Array(0);
  private freeSlot = NO_SLOT;
  private expiry = Promise.resolve();

  constructor(
    private readonly limit: SeriesLimit,
    private namer: Namer,
  ) {}

  get size(): number {
    return this.paths.size;
  }

  /** The memory that the paths and the aliases need. */
  get bytes(): number {
    return this.paths.bytes + this.aliases.bytes;
  }

  heldNames(): Iterable<string> {
    return this.paths.texts();
  }

  pathOf(series: number): string {
    return this.paths.textAt(series);
  }

  /** The series stay until they expire. */
  rename(namer: Namer): void {
    this.namer = namer;
    this.naming++;
    this.aliases = new SpanTable();
    this.refused.clear();
  }

  /** Among many series a lookup is mostly waiting for memory. This does the waiting for a batch at once. */
  prefetch(hashes: Int32Array, count: number): void {
    const { paths, aliases } = this;
    paths.guess(hashes, count, guesses);
    paths.fetch(guesses, count);
    if (aliases.size === 0) return;
    aliases.guess(hashes, count, guesses);
    aliases.fetch(guesses, count);
    for (let index = 0; index < count; index++) guesses[index] = Math.max(guesses[index]!, 0);
    paths.fetch(guesses, count);
  }

  /** The series of a known spelling, or 0. */
  find(view: DataView, start: number, end: number, hash: number): number {
    const { paths, aliases } = this;
    const own = paths.find(view, start, end, hash);
    if (own !== 0 && paths.words[own + MARK] === this.naming) return own;
    const alias = aliases.find(view, start, end, hash);
    if (alias === 0) return 0;
    const series = aliases.words[alias + VALUE]!;
    return this.isHeld(series) ? series : 0;
  }

  /** The series of any spelling. The caller goes on to `beginLine`. */
  admit(block: Block, start: number, end: number): number | Refusal {
    const hash = hashSpan(block.view, start, end);
    return this.find(block.view, start, end, hash) || this.learn(block, start, end, hash);
  }

  /** The same for a spelling that `find` has missed. Unless it is refused, it is found from now on. */
  learn({ bytes, view }: Block, start: number, end: number, hash: number): number | Refusal {
    const spelling = bytes.toString("utf8", start, end);
    const earlier = this.refused.get(spelling);
    const path = earlier && "path" in earlier ? earlier.path : (earlier ?? carbonPath(spelling, this.namer));
    let series: number | Refusal;
    if (typeof path !== "string") series = path;
    else if (path === spelling) series = this.hold(path, view, start, end, hash);
    else {
      const length = scratch.bytes.write(path);
      series = this.hold(path, scratch.view, 0, length, hashSpan(scratch.view, 0, length));
    }

    if (typeof series !== "number") {
      if (!earlier) this.refused.remember(spelling, typeof path === "string" ? { path } : path);
    } else if (path === spelling) this.paths.words[series + MARK] = this.naming;
    else this.addAlias(view, start, end, hash, series);
    return series;
  }

  /** Notes that the series is alive, begins a line with its path, and gives the end of that. */
  beginLine(series: number, points: PointBatch, now: number): number {
    this.seenAt[this.paths.words[series + VALUE]!] = now;
    return this.paths.beginLine(series, points);
  }

  expire(idleMilliseconds: number): Promise<void> {
    const seenBefore = performance.now() - idleMilliseconds;
    // A table allows one removal at a time.
    const release = (): Promise<void> => runInSlices(this.release(seenBefore));
    return (this.expiry = this.expiry.then(release, release));
  }

  private isHeld(series: number): boolean {
    return this.paths.words[series + VALUE]! >= 0;
  }

  /** The span holds the path's bytes. */
  private hold(path: string, view: DataView, start: number, end: number, hash: number): number | Refusal {
    const held = this.paths.find(view, start, end, hash);
    if (held !== 0) return held;
    return this.limit.admit(path) ?? this.paths.add(view, start, end, hash, this.takeSlot());
  }

  private takeSlot(): number {
    const slot = this.freeSlot;
    if (slot === NO_SLOT) this.seenAt = withRoom(this.seenAt, this.size + 1);
    else this.freeSlot = this.seenAt[slot]! | 0;
    return slot === NO_SLOT ? this.size : slot;
  }

  private addAlias(view: DataView, start: number, end: number, hash: number, series: number): void {
    if (this.aliases.bytes > SPARE_ALIAS_BYTES + 2 * this.paths.bytes) this.aliases = new SpanTable();
    const { aliases } = this;
    // One whose series has expired may still be there.
    const alias = aliases.find(view, start, end, hash);
    if (alias === 0) aliases.add(view, start, end, hash, series);
    else aliases.words[alias + VALUE] = series;
  }

  private *release(seenBefore: number): Steps {
    let released = 0;
    const haveMoved = yield* this.paths.removeWhere((slot, series) => {
      if (this.seenAt[slot]! >= seenBefore) return false;
      this.limit.release(this.pathOf(series));
      this.seenAt[slot] = this.freeSlot;
      this.freeSlot = slot;
      released++;
      return true;
    });
    if (this.size === 0) [this.seenAt, this.freeSlot] = [new Float64Array(0), NO_SLOT];
    // Paths move only when half of them have gone, which is seldom enough to learn the aliases again.
    if (haveMoved) this.aliases = new SpanTable();
    else if (released > 0) yield* this.aliases.removeWhere((series) => !this.isHeld(series));
  }
}
