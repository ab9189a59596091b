import { Block, MAX_MESSAGE_BYTES, type Receive } from "../base/bytes/block.js";

const NEWLINE = 0x0a;
/** A buffer of up to this size is kept for the next unfinished line. */
export const KEPT_BYTES = 2048;
const NOTHING = Buffer.alloc(0);

/** Shared by all connections, since a message is done with when `receive` returns. */
const block = new Block(2 * MAX_MESSAGE_BYTES);

/** Turns the chunks of one connection into runs of whole lines. A line past the limit is skipped to its end. */
export class LineFramer {
  hasEndedLine = false;
  private unfinished = NOTHING;
  private unfinishedBytes = 0;
  private skipping = false;

  constructor(
    private readonly receive: Receive,
    private readonly onLongLine: () => void,
  ) {}

  get isMidLine(): boolean {
    return this.unfinishedBytes > 0;
  }

  get memoryBytes(): number {
    return this.unfinished.length;
  }

  /** The line that has no newline yet. */
  openLine(): string {
    return this.unfinished.toString("utf8", 0, this.unfinishedBytes);
  }

  push(chunk: Buffer): void {
    // Within a piece this small, only the line that began before it can be too long.
    for (let at = 0; at < chunk.length; at += MAX_MESSAGE_BYTES) this.take(chunk.subarray(at, at + MAX_MESSAGE_BYTES));
  }

  /** Ends the open line as a newline would. */
  end(): void {
    this.skipping = false;
    if (this.isMidLine) this.deliver(NOTHING);
  }

  private take(piece: Buffer): void {
    const firstEnd = piece.indexOf(NEWLINE);
    if (this.unfinishedBytes + (firstEnd < 0 ? piece.length : firstEnd) > MAX_MESSAGE_BYTES) {
      this.forget();
      this.skipping = true;
      this.onLongLine();
    }
    if (this.skipping && firstEnd < 0) return;

    const start = this.skipping ? firstEnd + 1 : 0;
    const end = piece.lastIndexOf(NEWLINE) + 1;
    this.skipping = false;
    if (end > start) this.deliver(piece.subarray(start, end));
    if (end < piece.length) this.keep(piece.subarray(end));
  }

  private deliver(lines: Buffer): void {
    const kept = this.unfinished.copy(block.bytes, 0, 0, this.unfinishedBytes);
    this.forget();
    this.hasEndedLine = true;
    this.receive(block, 0, kept + lines.copy(block.bytes, kept));
  }

  private forget(): void {
    this.unfinishedBytes = 0;
    if (this.unfinished.length > KEPT_BYTES) this.unfinished = NOTHING;
  }

  private keep(part: Buffer): void {
    const needed = this.unfinishedBytes + part.length;
    if (needed > this.unfinished.length) {
      // Not from Node's pool, where a few bytes would keep 8 KiB alive.
      const larger = Buffer.alloc(Math.min(2 * needed, MAX_MESSAGE_BYTES));
      this.unfinished.copy(larger);
      this.unfinished = larger;
    }
    this.unfinishedBytes += part.copy(this.unfinished, this.unfinishedBytes);
  }
}
