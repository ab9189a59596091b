// V8 counts each new buffer towards the next collection of the whole heap, and for a stream of chunks those cost more
// than the checksum and the socket together. So a chunk's memory is used again once its last holder has given it back.
// Giving back is never required: the rest is left to the collector, and bytes from elsewhere are ignored.

/** Sizes are rounded up to this, which wastes too much of anything much smaller. */
const STEP_BYTES = 2048;
const LEAST_BYTES = 4 * STEP_BYTES;
const MAX_SPARE_BYTES = 8 << 20;

const holders = new WeakMap<Buffer, number>();
/** By size. */
const spares = new Map<number, ArrayBufferLike[]>();
let spareBytes = 0;

/** A copy of the first bytes of `source`, which has one holder. */
export function pooledCopy(source: Buffer, length: number): Buffer {
  if (length < LEAST_BYTES) return Buffer.from(source.subarray(0, length));
  const size = Math.ceil(length / STEP_BYTES) * STEP_BYTES;
  const spare = spares.get(size)?.pop();
  if (spare) spareBytes -= size;
  const bytes = Buffer.from(spare ?? Buffer.allocUnsafeSlow(size).buffer, 0, length);
  source.copy(bytes, 0, 0, length);
  holders.set(bytes, 1);
  return bytes;
}

/** Adds a holder. */
export function retain(bytes: Buffer): void {
  const count = holders.get(bytes);
  if (count) holders.set(bytes, count + 1);
}

/** A holder calls this at most once, and must not read the bytes afterwards. */
export function giveBack(bytes: Buffer): void {
  const count = holders.get(bytes);
  if (!count) return;
  holders.set(bytes, count - 1);
  if (count > 1) return;
  const { buffer } = bytes;
  const size = buffer.byteLength;
  // All go, or sizes that are no longer asked for could fill the pool for good.
  if (spareBytes + size > MAX_SPARE_BYTES) {
    spares.clear();
    spareBytes = 0;
  }
  if (!spares.has(size)) spares.set(size, []);
  spares.get(size)!.push(buffer);
  spareBytes += size;
}
