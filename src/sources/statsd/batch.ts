// The lines that the fast path has in hand, a column per part. All sources share them: lines stay here from one datagram
// to the next only while the reader promises more (see `Receive`), and nothing else runs in between.
//
// The compiler builds the address of a constant array into the code, which spares five instructions at each use. It does
// so only for a constant of the same module, taken out before any loop. Hence `const { columns } = batch` in the modules
// that use them, and `const { values } = columns` in the functions.
import { MAX_MESSAGE_BYTES } from "../../base/bytes/block.js";

export const MAX_LINES = 128;
/** Keys that fill this many words end a batch early, so that it stays in the processor's nearest cache. */
export const FULL_WORDS = 4096;
/** In place of the hash of a line that is not a name, one finite number and a tail. */
export const NO_KEY = -1;
/** Tables keep a series as `slot << TYPE_BITS | type`. */
export const TYPE_BITS = 3;
export const TYPE_MASK = (1 << TYPE_BITS) - 1;

const keyMemory = new ArrayBuffer(4 * FULL_WORDS + MAX_MESSAGE_BYTES + 16);

export const columns = {
  // Filled by `cutLines`.
  starts: new Int32Array(MAX_LINES),
  values: new Float64Array(MAX_LINES),
  /** 1 where the number has a sign. */
  signs: new Uint8Array(MAX_LINES),
  hashes: new Int32Array(MAX_LINES),
  /** A key runs from its line's entry to the next line's, in `pieces`. */
  keyStarts: new Int32Array(MAX_LINES + 1),
  pieces: new Float64Array(keyMemory),
  /** The same memory as `pieces`. */
  keyWords: new Int32Array(keyMemory),

  // Filled by `Shortcuts`.
  /** The first record with the line's hash, which nearly always has its key too; or 0. */
  guesses: new Int32Array(MAX_LINES),
  slots: new Int32Array(MAX_LINES),
  /** One over the sample rate. */
  weights: new Float64Array(MAX_LINES),
  /** Matched lines that are yet to be added, in a list per type. Each list has room for `MAX_LINES`. */
  linesByType: new Int32Array(MAX_LINES << TYPE_BITS),
  countByType: new Int32Array(1 << TYPE_BITS),
} as const;

/** How many lines the columns hold. */
export const filled = { lines: 0 };
