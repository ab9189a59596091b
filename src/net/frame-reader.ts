const PREFIX_BYTES = 4;
const NOTHING = Buffer.alloc(0);

/** Turns the chunks of one connection into frames, each of which follows its length as a big-endian u32. */
export class FrameReader {
  private bytes: Buffer = NOTHING;
  private start = 0;
  private end = 0;

  get heldBytes(): number {
    return this.end - this.start;
  }

  /** The length that the next frame claims; 0 until its prefix is whole. */
  get announcedBytes(): number {
    return this.heldBytes < PREFIX_BYTES ? 0 : this.bytes.readUInt32BE(this.start);
  }

  /** Memory follows what has come, never what was announced. */
  push(chunk: Buffer): void {
    const held = this.heldBytes;
    if (held === 0) {
      [this.bytes, this.start, this.end] = [chunk, 0, chunk.length];
      return;
    }
    if (this.end + chunk.length > this.bytes.length) {
      this.bytes = Buffer.concat([this.bytes.subarray(this.start, this.end)], 2 * held + chunk.length);
      [this.start, this.end] = [0, held];
    }
    this.end += chunk.copy(this.bytes, this.end);
  }

  next(): Buffer | undefined {
    const end = this.start + PREFIX_BYTES + this.announcedBytes;
    if (end > this.end) return undefined;
    const frame = this.bytes.subarray(this.start + PREFIX_BYTES, end);
    this.start = end;
    if (this.heldBytes === 0) [this.bytes, this.start, this.end] = [NOTHING, 0, 0];
    return frame;
  }
}

export function toFrame(message: Uint8Array): Buffer {
  const frame = Buffer.allocUnsafe(PREFIX_BYTES + message.length);
  frame.set(message, frame.writeUInt32BE(message.length));
  return frame;
}
