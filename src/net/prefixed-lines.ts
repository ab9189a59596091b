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

  /** After a length past the limit, no later frame can be found. */
  get isAstray(): boolean {
    return this.missingBytes > MAX_FRAME_BYTES;
  }

  /** Takes the bytes from `at` on, up to the end of one frame, and gives the position of the rest. */
  push(chunk: Buffer, at: number): number {
    while (at < chunk.length && !this.isAstray) {
      if (this.missingBytes > 0) {
        const part = chunk.subarray(at, at + this.missingBytes);
        this.missingBytes -= part.length;
        this.lines.push(part);
        if (this.missingBytes === 0) this.lines.end();
        return at + part.length;
      }
      this.prefix[this.prefixBytes++] = chunk[at++]!;
      if (this.prefixBytes < PREFIX_BYTES) continue;
      this.prefixBytes = 0;
      this.missingBytes = this.prefix.readUInt32LE();
    }
    return at;
  }
}
