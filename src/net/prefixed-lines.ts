import type { LineFramer } from "./line-framer.js";

export const PREFIX_BYTES = 4;
/** Clients send 8 KiB unless told otherwise. A frame is never held whole, so the limit only shows a stream gone astray. */
export const MAX_FRAME_BYTES = 1 << 20;

/** A length ends in a zero byte, which text does not hold. */
export function startsWithLength(opening: Buffer): boolean {
  return opening[PREFIX_BYTES - 1] === 0;
}

/** Takes lines out of frames that each follow their length as a little-endian u32. A frame's end ends a line. */
export class PrefixedLines {
  private readonly prefix = Buffer.alloc(PREFIX_BYTES);
  private prefixBytes = 0;
  private missingBytes = 0;

  constructor(private readonly lines: LineFramer) {}

  get isMidFrame(): boolean {
    return this.prefixBytes > 0 || this.missingBytes > 0;
  }

  /** Up to the end of the open frame, or of its length. */
  get wantedBytes(): number {
    return this.missingBytes || PREFIX_BYTES - this.prefixBytes;
  }

  /** False at a length past the limit, after which no later frame can be found. */
  push(chunk: Buffer): boolean {
    for (let at = 0; at < chunk.length;) {
      if (this.missingBytes > 0) {
        const part = chunk.subarray(at, at + this.missingBytes);
        at += part.length;
        this.missingBytes -= part.length;
        this.lines.push(part);
        if (this.missingBytes === 0) this.lines.end();
        continue;
      }
      this.prefix[this.prefixBytes++] = chunk[at++]!;
      if (this.prefixBytes < PREFIX_BYTES) continue;
      this.prefixBytes = 0;
      this.missingBytes = this.prefix.readUInt32LE();
      if (this.missingBytes > MAX_FRAME_BYTES) return false;
    }
    return true;
  }
}
