import { Block } from "../../base/bytes/block.js";
import { copyShort } from "../../base/bytes/copy.js";
import type { PointBatch } from "../../model/point-batch.js";
import { pooledCopy } from "./pool.js";

/** Whole lines. A chunk is queued, sent and sent again as one, so that a connection never begins within a line. */
export interface Chunk {
  readonly bytes: Buffer;
  readonly count: number;
}

/** The encoding for a peer that takes the lines as they are. */
export const asLines = ({ bytes }: Chunk): Buffer => bytes;

/** With the longest line behind this, a chunk stays far below Carbon's 1 MiB pickle frame. */
const MAX_BYTES = 65_536;
const MAX_WAIT_MILLISECONDS = 50;
/** From this length on, the engine's own copy makes up for the cost of calling it. */
const LONG_RUN_BYTES = 256;

/** Gathers lines into chunks, which end at a count, at a size, or soon after their first line. */
export class Chunker {
  /** A chunk is gathered here and then copied, so that it takes little more memory than it is counted for. */
  private block = new Block(0);
  private capacity = 0;
  private end = 0;
  private lines = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    public maxLines: number,
    private readonly onChunk: (chunk: Chunk) => void,
  ) {}

  /** Takes a line with its newline. */
  add(line: string): void {
    this.reserve(3 * line.length);
    this.noteAdded(1, this.block.bytes.write(line, this.end));
  }

  /** Takes the lines of the points from `from` up to `to`. */
  addPoints({ block, starts }: PointBatch, from: number, to: number): void {
    for (let next; from < to; from = next) {
      const start = starts[from]!;
      next = Math.min(to, from + Math.max(this.maxLines - this.lines, 1));
      const fullAt = start + MAX_BYTES - this.end;
      if (starts[next]! > fullAt) for (next = from + 1; starts[next]! < fullAt;) next++;
      const end = starts[next]!;
      this.reserve(end - start);
      if (end - start < LONG_RUN_BYTES) copyShort(block.view, start, end, this.block.view, this.end);
      else block.bytes.copy(this.block.bytes, this.end, start, end);
      this.noteAdded(next - from, end - start);
    }
  }

  finish(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.lines > 0) this.seal();
  }

  private reserve(bytes: number): void {
    const { block, end } = this;
    if (end + bytes <= this.capacity) return;
    this.block = new Block((this.capacity = 2 * (end + bytes)));
    block.bytes.copy(this.block.bytes, 0, 0, end);
  }

  private noteAdded(lines: number, bytes: number): void {
    this.lines += lines;
    this.end += bytes;
    if (this.lines >= this.maxLines || this.end >= MAX_BYTES) this.seal();
    else this.timer ??= setTimeout(this.finish.bind(this), MAX_WAIT_MILLISECONDS);
  }

  private seal(): void {
    const chunk = { bytes: pooledCopy(this.block.bytes, this.end), count: this.lines };
    this.end = this.lines = 0;
    this.onChunk(chunk);
  }
}
