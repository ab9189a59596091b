import { Block, MAX_MESSAGE_BYTES, type Receive } from "../base/bytes/block.js";

export const BATCH = 64;
/** An odd number of cache lines past 64 KiB: at exactly 64 KiB, all slots would compete for the same cache sets. */
export const STRIDE = MAX_MESSAGE_BYTES + 19 * 64;

/** Room for a batch of datagrams, each in a slot of its own. Only the pages that datagrams reach take memory. */
export class Slots {
  readonly block = new Block(BATCH * STRIDE);
  /** Below 0 for a datagram that did not fit. */
  readonly sizes = new Int32Array(BATCH);

  /** Hands over those of the first `count` that are whole, and gives the number of the others. */
  handOver(count: number, receive: Receive): number {
    const { block, sizes } = this;
    let lastWhole = count - 1;
    while (lastWhole >= 0 && sizes[lastWhole]! < 0) lastWhole--;
    let skipped = 0;
    for (let index = 0; index < count; index++) {
      const size = sizes[index]!;
      if (size >= 0) receive(block, index * STRIDE, index * STRIDE + size, index < lastWhole);
      else skipped++;
    }
    return skipped;
  }
}
