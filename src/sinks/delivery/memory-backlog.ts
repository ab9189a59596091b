import type { Backlog, Chunk } from "./backlog.js";

/** What a chunk costs beside its bytes, so that many small ones cannot outgrow the limit. */
const OVERHEAD_BYTES = 256;

export class MemoryBacklog implements Backlog {
  waitingPoints = 0;
  waitingBytes = 0;
  position = 0;
  private readonly chunks = new Map<number, Chunk>();
  private oldest = 0;
  private heldBytes = 0;

  /** `onOverflow` gets the number of points that went without having been taken. */
  constructor(
    private readonly maxBytes: number,
    private readonly onOverflow: (points: number) => void,
  ) {}

  push(chunk: Chunk): void {
    this.chunks.set(this.oldest + this.chunks.size, chunk);
    this.heldBytes += chunk.bytes.length + OVERHEAD_BYTES;
    this.count(chunk, 1);
    while (this.heldBytes > this.maxBytes) {
      if (this.position === this.oldest) this.onOverflow(this.take()!.points);
      this.confirm(this.oldest + 1);
    }
  }

  take(): Chunk | undefined {
    const chunk = this.chunks.get(this.position);
    if (!chunk) return undefined;
    this.position++;
    this.count(chunk, -1);
    return chunk;
  }

  confirm(position: number): void {
    for (; this.oldest < position; this.oldest++) {
      this.heldBytes -= this.chunks.get(this.oldest)!.bytes.length + OVERHEAD_BYTES;
      this.chunks.delete(this.oldest);
    }
  }

  rewind(): void {
    while (this.position > this.oldest) this.count(this.chunks.get(--this.position)!, 1);
  }

  private count({ bytes, points }: Chunk, sign: 1 | -1): void {
    this.waitingPoints += sign * points;
    this.waitingBytes += sign * bytes.length;
  }
}
