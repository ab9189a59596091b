// Datagrams that have left the kernel and wait for their receiver. Each is a record: its size in four bytes, the bytes,
// and a block's slack, rounded up to a multiple of four. native/ring.h writes the same.
import { SLACK_BYTES, type Block } from "../base/bytes/block.js";

export const HEADER_BYTES = 4;
/** In place of the size of a datagram that did not fit. Its record has no bytes. */
export const TOO_LARGE = -1;
/** The most that one socket's queue holds. */
export const QUEUE_BYTES = 64 << 20;

export const recordBytes = (size: number): number => (HEADER_BYTES + Math.max(size, 0) + SLACK_BYTES + 3) & ~3;

/** Records that lie one after the other. */
export interface Run {
  readonly block: Block;
  readonly start: number;
  readonly end: number;
}

export interface DatagramQueue {
  /** Frees bytes at the front, and gives the oldest records. The run is empty only if the queue is. */
  advance(takenBytes: number): Run;
  /** Takes in what the kernel holds now, as far as there is room. Gives the number of datagrams that were ever queued. */
  collect(): number;
  /** Gives back the memory that has not been needed since the last call. */
  trim(): void;
}
