// V8 counts each new buffer towards the next collection of the whole heap, and for a stream of chunks those cost more
// than the checksum and the socket together. So a chunk's memory is used again once its last holder has given it back.
// Giving back is never required: the rest is left to the collector, and bytes from elsewhere are ignored.

/** Sizes are rounded up to this, which wastes too much of anything much smaller. */
const STEP_BYTES = 2048;
const LEAST_BYTES = 4 * STEP_BYTES;
/** A spare may be this much larger than what is asked for. */
const MOST_WASTE = 1.25;
/** What is on its way while a spool syncs and is read. */
const MAX_SPARE_BYTES = 16 << 20;

const holders = new WeakMap<Buffer, number>();
/** By size. Those that were last given back come last. */
const spares = new Map<number, ArrayBufferLike[]>();
let spareBytes = 0;

/** A copy of the first bytes of `source`, which has one holder. */
export function pooledCopy(source: Buffer, length: number): Buffer {
  if (length < LEAST_BYTES) return Buffer.from(source.subarray(0, length));
  const size = Math.ceil(length / STEP_BYTES) * STEP_BYTES;
  const bytes = Buffer.from(takeSpare(size, MOST_WASTE * length) ?? Buffer.allocUnsafeSlow(size).buffer, 0, length);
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
  const alike = spares.get(size) ?? [];
  spares.delete(size);
  spares.set(size, alike);
  alike.push(buffer);
  spareBytes += size;
  // Sizes that are no longer asked for make room.
  for (const oldest of spares.keys()) while (spareBytes > MAX_SPARE_BYTES && takeSpare(oldest, oldest));
}

function takeSpare(size: number, mostBytes: number): ArrayBufferLike | undefined {
  for (; size <= mostBytes; size += STEP_BYTES) {
    const spare = spares.get(size)?.pop();
    if (!spare) continue;
    spareBytes -= size;
    return spare;
  }
  return undefined;
}
