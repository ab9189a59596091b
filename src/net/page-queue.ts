import { Block, MAX_MESSAGE_BYTES } from "../base/bytes/block.js";
import { HEADER_BYTES, QUEUE_BYTES, recordBytes, type Run } from "./datagram-queue.js";

const PAGE_BYTES = 1 << 20;

type Page = { -readonly [Key in keyof Run]: Run[Key] };

/** Puts a datagram at a position and gives its size, or gives -1 if there is none. */
type Fill = (bytes: Buffer, at: number) => number;

const newPage = (block = new Block(PAGE_BYTES)): Page => ({ block, start: 0, end: 0 });

/** The memory of a `DatagramQueue` that JavaScript fills. */
export class PageQueue {
  /** How many were ever added. */
  datagrams = 0;
  private readonly pages = [newPage()];
  private readonly spare: Block[] = [];
  private fewestSpare = 0;

  get isFull(): boolean {
    return this.pages.length === QUEUE_BYTES / PAGE_BYTES && !hasRoom(this.pages.at(-1)!);
  }

  /** Adds up to `most` datagrams, while there is room and `fill` has some. Gives their number. */
  add(fill: Fill, most: number): number {
    let count = 0;
    for (let page = this.pages.at(-1)!; count < most; count++) {
      if (!hasRoom(page)) {
        if (this.isFull) break;
        this.pages.push((page = newPage(this.spare.pop())));
        this.fewestSpare = Math.min(this.fewestSpare, this.spare.length);
      }
      const size = fill(page.block.bytes, page.end + HEADER_BYTES);
      if (size < 0) break;
      page.block.view.setInt32(page.end, size, true);
      page.end += recordBytes(size);
    }
    this.datagrams += count;
    return count;
  }

  advance(takenBytes: number): Run {
    const first = this.pages[0]!;
    first.start += takenBytes;
    if (first.start === first.end && this.pages.length > 1) this.spare.push(this.pages.shift()!.block);
    else if (first.start === first.end) first.start = first.end = 0;
    return { ...this.pages[0]! };
  }

  trim(): void {
    this.spare.splice(0, this.fewestSpare);
    this.fewestSpare = this.spare.length;
  }
}

function hasRoom({ end }: Page): boolean {
  return end + recordBytes(MAX_MESSAGE_BYTES) <= PAGE_BYTES;
}
