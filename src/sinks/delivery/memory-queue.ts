import type { StoredRecord } from "../../base/files/records.js";
import type { Chunk } from "./chunker.js";

/** What a chunk costs beside its bytes, so that many small ones cannot outgrow a limit. */
const OVERHEAD_BYTES = 256;

/** Chunks in a row, found by the number of their first point. */
export class MemoryQueue {
  /** The number of the oldest point here, and of the next to come. */
  first: number;
  end: number;
  private readonly chunks = new Map<number, StoredRecord & { readonly bytesBefore: number }>();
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
  from(position: number): StoredRecord | undefined {
    return this.chunks.get(Math.max(position, this.first));
  }

  push({ bytes, count }: Chunk): void {
    this.chunks.set(this.end, { first: this.end, count, bytes, bytesBefore: this.bytesEver });
    this.end += count;
    this.bytesEver += bytes.length;
  }

  /** The oldest chunks, until they have this many bytes. */
  oldest(bytes: number): StoredRecord[] {
    const chunks: StoredRecord[] = [];
    for (let chunk = this.from(0); chunk && bytes > 0; chunk = this.from(chunk.first + chunk.count)) {
      chunks.push(chunk);
      bytes -= chunk.bytes.length;
    }
    return chunks;
  }

  removeBefore(position: number): void {
    for (let chunk; this.first < position && (chunk = this.chunks.get(this.first)); this.first += chunk.count) {
      this.chunks.delete(this.first);
    }
  }
}
