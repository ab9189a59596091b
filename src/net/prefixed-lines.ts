const NEWLINE = 0x0a;
export const PREFIX_BYTES = 4;
/** Clients send 8 KiB unless told otherwise. A frame is never held whole, so the limit only shows a stream gone astray. */
export const MAX_FRAME_BYTES = 1 << 20;

/** A length ends in a zero byte, which text does not hold. */
export function startsWithLength(opening: Buffer): boolean {
  return opening[PREFIX_BYTES - 1] === 0;
}

/** Takes lines out of frames that each follow their length as a little-endian u32. A frame's end ends a line. */
export class PrefixedLines {
  private length = 0;
  private prefixBytes = 0;
  private missingBytes = 0;

  get isMidFrame(): boolean {
    return this.prefixBytes > 0 || this.missingBytes > 0;
  }

  /** After a length past the limit, no later frame can be found. */
  get isAstray(): boolean {
    return this.missingBytes > MAX_FRAME_BYTES;
  }

  /**
   * Turns a chunk into plain lines, in place, so that its frames are taken in one run. Where it ends with a frame, the
   * caller has to end the last line.
   */
  unwrap(chunk: Buffer): Buffer {
    let end = 0;
    for (let at = 0; at < chunk.length && !this.isAstray;) {
      if (this.missingBytes > 0) {
        const count = Math.min(this.missingBytes, chunk.length - at);
        chunk.copyWithin(end, at, (at += count));
        end += count;
        this.missingBytes -= count;
        continue;
      }
      this.length |= chunk[at++]! << (8 * this.prefixBytes++);
      if (end > 0 && chunk[end - 1] !== NEWLINE) chunk[end++] = NEWLINE;
      if (this.prefixBytes < PREFIX_BYTES) continue;
      this.missingBytes = this.length >>> 0;
      this.length = this.prefixBytes = 0;
    }
    return chunk.subarray(0, end);
  }
}
