type NumberArray = Float64Array | Int32Array | Uint8Array;

/** The array itself if it holds `length` elements, otherwise a copy with room to spare. */
export function withRoom<T extends NumberArray>(array: T, length: number): T {
  if (length <= array.length) return array;
  const larger = new (array.constructor as new (length: number) => T)(Math.max(length, 2 * array.length));
  larger.set(array);
  return larger;
}

const PAGE_BYTES = 4096;
/** Less than this is copied quickly, however new its pages are. */
const LARGE_BYTES = 2 << 20;
export const LAST_SHARE = 1 / 32;

/**
 * The memory that a large array will move to. A move to pages that were never written costs thirty times as much as the
 * copy itself, so they are written a few at a time while the last of the array fills.
 */
export class NextMemory {
  private bytes: Uint8Array | undefined;
  private written = 0;

  /** The array is `fullness` (0 to 1) full. The next has `length` bytes, of which the move writes the first `moved`. */
  prepare(fullness: number, length: number, moved: number): void {
    if (fullness < 1 - LAST_SHARE || moved < LARGE_BYTES) return;
    const bytes = (this.bytes ??= new Uint8Array(length));
    const due = moved * Math.min(1 - (1 - fullness) / LAST_SHARE, 1);
    for (; this.written < due; this.written += PAGE_BYTES) bytes[this.written] = 0;
  }

  /** All zeros. */
  take(length: number): ArrayBufferLike {
    const { bytes } = this;
    [this.bytes, this.written] = [undefined, 0];
    return bytes?.length === length ? bytes.buffer : new ArrayBuffer(length);
  }
}
