import { Block } from "../base/bytes/block.js";
import { copyShort } from "../base/bytes/copy.js";
import type { PointBatch } from "../model/point-batch.js";

/** A page holds any path. Pages are never moved, so growing makes no pause. */
const PAGE_BITS = 18;
const PAGE_BYTES = 1 << PAGE_BITS;
// Offsets in an entry.
const FACTOR = 0;
const LENGTH = 8;
const PATH = 12;

/** The paths that a sink's rules have made, as bytes, each with the factor for its values. */
export class Renames {
  private readonly pages: Block[] = [];
  private end = 0;

  /** Gives the entry's place and size. The next one is written over it, unless `keep` is called. */
  draft(path: string, factor: number): { place: number; bytes: number } {
    const bytes = PATH + Buffer.byteLength(path);
    if (this.end + bytes > this.pages.length * PAGE_BYTES)
      this.end = (this.pages.push(new Block(PAGE_BYTES)) - 1) * PAGE_BYTES;
    const page = this.pages.at(-1)!;
    const at = this.end % PAGE_BYTES;
    page.view.setFloat64(at + FACTOR, factor, true);
    page.view.setInt32(at + LENGTH, page.bytes.write(path, at + PATH), true);
    return { place: this.end, bytes };
  }

  keep(bytes: number): void {
    this.end += bytes;
  }

  factorAt(place: number): number {
    return this.pages[place >> PAGE_BITS]!.view.getFloat64((place % PAGE_BYTES) + FACTOR, true);
  }

  /** Adds a point under the path at a place. */
  addPoint(place: number, value: number, time: number, to: PointBatch): void {
    const { view } = this.pages[place >> PAGE_BITS]!;
    const at = place % PAGE_BYTES;
    const length = view.getInt32(at + LENGTH, true);
    const start = to.beginLine(length);
    to.finishLine(copyShort(view, at + PATH, at + PATH + length, to.block.view, start), value, time, false);
  }
}
