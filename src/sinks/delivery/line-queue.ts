import type { PointBatch } from "../../model/point-batch.js";
import { Chunker } from "./chunker.js";
import { hold, OVERHEAD_BYTES, type HeldChunk } from "./packing.js";

export const sizeOf = ({ bytes }: HeldChunk): number => bytes.length + OVERHEAD_BYTES;

/** Lines that wait in memory for a room or a stream, which takes them chunk by chunk. */
export class LineQueue {
  lines = 0;
  /** Without the chunk that is still being filled. */
  bytes = 0;
  readonly chunker: Chunker;
  private readonly chunks: HeldChunk[] = [];

  constructor(linesPerChunk: number) {
    this.chunker = new Chunker(linesPerChunk, (chunk) => {
      const held = hold(chunk, this.bytes);
      this.chunks.push(held);
      this.bytes += sizeOf(held);
    });
  }

  /** Takes a line with its newline. */
  add(line: string): void {
    this.lines++;
    this.chunker.add(line);
  }

  addPoints(points: PointBatch): void {
    this.lines += points.length;
    this.chunker.addPoints(points, 0, points.length);
  }

  shift(): HeldChunk | undefined {
    if (this.chunks.length === 0) this.chunker.finish();
    const chunk = this.chunks.shift();
    if (!chunk) return undefined;
    this.lines -= chunk.count;
    this.bytes -= sizeOf(chunk);
    return chunk;
  }

  /** Puts a chunk before those that wait. */
  unshift(chunk: HeldChunk): void {
    this.chunks.unshift(chunk);
    this.lines += chunk.count;
    this.bytes += sizeOf(chunk);
  }

  /** Drops the oldest chunks, and gives the number of their lines. */
  trimTo(bytes: number): number {
    const { lines } = this;
    while (this.bytes > Math.max(bytes, 0)) this.shift();
    return lines - this.lines;
  }

  clear(): void {
    this.chunker.finish();
    this.lines = this.bytes = this.chunks.length = 0;
  }
}
