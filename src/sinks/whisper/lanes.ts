import type { PointBatch } from "../../model/point-batch.js";
import { NameFilter, placeOfBytes } from "../../store/name-filter.js";
import { LineQueue, sizeOf } from "../delivery/line-queue.js";
import type { HeldChunk } from "../delivery/packing.js";

/** Small enough for the writer to answer often even while it makes a file for each. */
const CHUNK_POINTS = 500;
/** Enough that the writer does not idle while an answer waits for its turn. */
const MAX_POSTED = 6;

/**
 * Points on their way to the writer. Those of series that have a file go first and are dropped last, so no flood of new
 * names costs them anything. A chunk stays until it is answered, so that a new writer can take it over.
 */
export class Lanes {
  private readonly known = new LineQueue(CHUNK_POINTS);
  private readonly unknown = new LineQueue(CHUNK_POINTS);
  private readonly posted: HeldChunk[] = [];
  /** What chooses the lane. */
  private filter: NameFilter | undefined;
  /** The same with later news. A series changes lanes only while it cannot overtake its own older points. */
  private nextFilter: NameFilter | undefined;

  get points(): number {
    return this.posted.reduce((sum, { count }) => sum + count, this.known.lines + this.unknown.lines);
  }

  get bytes(): number {
    return this.posted.reduce((sum, chunk) => sum + sizeOf(chunk), this.known.bytes + this.unknown.bytes);
  }

  add(points: PointBatch): void {
    const { known, unknown } = this;
    if (this.nextFilter && unknown.lines === 0) [this.filter, this.nextFilter] = [this.nextFilter, undefined];
    const { block, starts, pathEnds } = points;
    for (let index = 0; index < points.length; index++) {
      const isKnown = this.filter?.has(placeOfBytes(block.bytes, starts[index]!, pathEnds[index]!));
      (isKnown ? known : unknown).addPoints(points, index, index + 1);
    }
  }

  noteCensus(bits: Uint8Array): void {
    this.nextFilter = new NameFilter(bits);
    // What came before the first census may be of known series, and must not wait behind later new ones.
    if (!this.filter) this.known.unshift(this.unknown.takeAll());
  }

  noteFound(places: readonly number[]): void {
    if (places.length === 0) return;
    this.nextFilter ??= new NameFilter(this.filter && new Uint8Array(this.filter.bits));
    for (const place of places) this.nextFilter.set(place);
  }

  /** Drops the oldest that wait, and gives the number of their points. */
  trimTo(bytes: number): number {
    const trim = (lane: LineQueue): number => lane.trimTo(bytes - (this.bytes - lane.bytes));
    return trim(this.unknown) + trim(this.known);
  }

  /** Undefined while there is none, or the writer has enough. */
  nextToPost(): HeldChunk | undefined {
    const chunk = this.posted.length < MAX_POSTED ? (this.known.shift() ?? this.unknown.shift()) : undefined;
    if (chunk) this.posted.push(chunk);
    return chunk;
  }

  /** Lets go of the chunk that was posted first, and gives the number of its points. */
  settle(): number {
    return this.posted.shift()?.count ?? 0;
  }

  /** Writing a point again changes nothing, so it does not matter how far a writer got. */
  takeBackPosted(): void {
    this.known.unshift(this.posted.splice(0));
  }

  /** Gives the number of points that it held. */
  clear(): number {
    const { points } = this;
    this.takeBackPosted();
    for (const lane of [this.known, this.unknown]) lane.takeAll();
    return points;
  }
}
