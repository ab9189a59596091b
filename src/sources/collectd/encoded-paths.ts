import { Block } from "../../base/bytes/block.js";
import * as copying from "../../base/bytes/copy.js";
import { withRoom } from "../../base/bytes/grow.js";
import type { PointBatch } from "../../model/point-batch.js";

const { copyShort } = copying;

/** In pages, so that growing moves nothing. */
const PAGE_BYTES = 1 << 18;

// A slot's place, as offsets in words. Its end is 0 while it has no path here.
const PAGE = 0;
const START = 1;
const END = 2;
const PLACE_WORDS = 3;

/**
 * The paths of series as bytes, by slot, since copying them is several times as fast as encoding them. It is a cache:
 * once half of it is out of use it starts afresh, and each series pays for one more encoding.
 */
export class EncodedPaths {
  private pages: Block[] = [];
  private places = new Int32Array(0);
  /** In the last page. */
  private end = 0;
  private bytesInUse = 0;
  private bytesOutOfUse = 0;

  /** The memory of the pages. */
  get bytes(): number {
    return this.pages.reduce((sum, { bytes }) => sum + bytes.length, 0);
  }

  /** Begins a line with the slot's path, and gives the position behind that. A slot keeps its path until `forget`. */
  beginLine(points: PointBatch, slot: number, path: string): number {
    const place = PLACE_WORDS * slot;
    if (place >= this.places.length || this.places[place + END] === 0) this.encode(place, path);
    const { places } = this;
    const start = places[place + START]!;
    const end = places[place + END]!;
    const at = points.beginLine(end - start);
    return copyShort(this.pages[places[place + PAGE]!]!.view, start, end, points.block.view, at);
  }

  forget(slot: number): void {
    const { places } = this;
    const place = PLACE_WORDS * slot;
    if (!places[place + END]) return;
    const size = places[place + END]! - places[place + START]!;
    places[place + END] = 0;
    this.bytesInUse -= size;
    this.bytesOutOfUse += size;
    if (this.bytesOutOfUse > Math.max(this.bytesInUse, PAGE_BYTES)) this.clear();
  }

  clear(): void {
    this.pages = [];
    this.places = new Int32Array(0);
    this.bytesInUse = this.bytesOutOfUse = 0;
  }

  private encode(place: number, path: string): void {
    const { pages } = this;
    const size = Buffer.byteLength(path);
    if (pages.length === 0 || this.end + size > PAGE_BYTES) {
      pages.push(new Block(Math.max(size, PAGE_BYTES)));
      this.end = 0;
    }
    const places = (this.places = withRoom(this.places, place + PLACE_WORDS));
    places[place + PAGE] = pages.length - 1;
    places[place + START] = this.end;
    places[place + END] = this.end += pages.at(-1)!.bytes.write(path, this.end);
    this.bytesInUse += size;
  }
}
