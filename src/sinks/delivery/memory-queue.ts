import type { StoredRecord } from "../../base/files/records.js";
import type { Chunk } from "./chunker.js";
import { hold, OVERHEAD_BYTES, type HeldChunk } from "./packing.js";

type Held = StoredRecord & HeldChunk;

/** Chunks in a row, found by the number of their first point. They are given out as they are held, perhaps packed. */
export class MemoryQueue {
  /** The number of the oldest point here, and of the next to come. */
  first: number;
  end: number;
  private readonly chunks = new Map<number, Held & { readonly bytesBefore: number }>();
  private bytesEver = 0;

  constructor(first: number) {
    this.first = this.end = first;
  }

  get size(): number {
    return this.chunks.size;
  }

  get memoryBytes(): number {
    return this.bytesFrom(this.first) + this.size * OVERHEAD_BYTES;
  }

  bytesFrom(position: number): number {
    return this.bytesEver - (this.chunks.get(Math.max(position, this.first))?.bytesBefore ?? this.bytesEver);
  }

  /** The first chunk at or after a position. */
  from(position: number): Held | undefined {
    return this.chunks.get(Math.max(position, this.first));
  }

  /** `position` is where the chunks begin that still wait. */
  push(chunk: Chunk, position: number, packFrom: number): void {
    const { bytes, count, fullLength } = hold(chunk, this.bytesFrom(position), packFrom);
    this.chunks.set(this.end, { bytes, count, fullLength, first: this.end, bytesBefore: this.bytesEver });
    this.end += count;
    this.bytesEver += bytes.length;
  }

  /** The oldest chunks, until they have this many bytes of lines. */
  oldest(bytes: number): Held[] {
    const chunks: Held[] = [];
    for (let chunk = this.from(0); chunk && bytes > 0; chunk = this.from(chunk.first + chunk.count)) {
      chunks.push(chunk);
      bytes -= chunk.fullLength ?? chunk.bytes.length;
    }
    return chunks;
  }

  removeBefore(position: number): void {
    for (let chunk; this.first < position && (chunk = this.chunks.get(this.first)); this.first += chunk.count) {
      this.chunks.delete(this.first);
    }
  }
}
