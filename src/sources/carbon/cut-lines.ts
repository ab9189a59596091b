// The first step of the fast way. Nearly every line is `PATH NUMBER SECONDS` with single spaces, and such lines are cut
// into columns here, a batch at a time, so that their paths can be looked up together. Any other is left to `readLine`.
import type { Block } from "../../base/bytes/block.js";
import * as numbers from "../../base/bytes/number.js";
import { MAX_PATH_BYTES } from "./line.js";
import { hashSpan } from "./span-table.js";

// An import is looked up at each use, while a constant of this module is compiled in.
const { parseNumber, POWERS_OF_TEN } = numbers;

export const MAX_LINES = 128;

const NEWLINE = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const MINUS = 0x2d;
const DOT = 0x2e;
const ZERO = 0x30;
/** More digits might not be exact. */
const MAX_DIGITS = 15;
const ABOVE_SPACES = 0x21212121;
const HIGH_BITS = 0x80808080 | 0;

/** Shared by all sources, since the lines are done with before the next are cut. */
export const lines = {
  /** Where each line starts, and then where the next would. */
  starts: new Int32Array(MAX_LINES + 1),
  pathEnds: new Int32Array(MAX_LINES),
  hashes: new Int32Array(MAX_LINES),
  values: new Float64Array(MAX_LINES),
  /** Infinity for a line that is not of the usual form. Its other columns mean nothing then. */
  times: new Float64Array(MAX_LINES),
};
const { starts, pathEnds, hashes, values, times } = lines;

/** Fills `lines` from `start` on, and gives their number. A newline must stand at `end`. */
export function cutLines({ bytes, view }: Block, start: number, end: number): number {
  let line = 0;
  for (; start < end && line < MAX_LINES; line++) {
    starts[line] = start;
    times[line] = Infinity;
    let at = (pathEnds[line] = fieldEnd(view, start));
    hashes[line] = hashSpan(view, start, at);
    if (at > start && at - start <= MAX_PATH_BYTES && bytes[at] === SPACE) {
      at = readValue(bytes, view, at + 1, line);
      if (bytes[at] === SPACE && Number.isFinite(values[line])) at = readTime(bytes, at + 1, line);
    }
    while (bytes[at] !== NEWLINE) at++;
    start = at + 1;
  }
  starts[line] = start;
  return line;
}

/** The first space or control byte. The subtraction sets the high bit of such a byte, and of none before it. */
function fieldEnd(view: DataView, at: number): number {
  for (; ; at += 4) {
    const word = view.getInt32(at, true);
    const found = (word - ABOVE_SPACES) & ~word & HIGH_BITS;
    if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
  }
}

/** Gives the end of the field. Short decimals are read here, since a fraction that a call returns is an allocation. */
function readValue(bytes: Buffer, view: DataView, start: number, line: number): number {
  const first = bytes[start] === MINUS ? start + 1 : start;
  let digits = 0;
  let dot = -1;
  let at = first;
  for (; ; at++) {
    const digit = bytes[at]! - ZERO;
    if (digit >>> 0 <= 9) digits = digits * 10 + digit;
    else if (digit === DOT - ZERO && dot < 0 && at > first) dot = at;
    else break;
  }
  if (bytes[at] === SPACE && at > first && at - first <= MAX_DIGITS) {
    const size = dot < 0 ? digits : digits / POWERS_OF_TEN[at - dot - 1]!;
    values[line] = first > start ? -size : size;
    return at;
  }
  at = fieldEnd(view, at);
  values[line] = parseNumber(bytes, start, at);
  return at;
}

/** Takes whole seconds that end the line, and gives the position at which it stopped. */
function readTime(bytes: Buffer, start: number, line: number): number {
  let seconds = 0;
  let at = start;
  for (let digit; (digit = bytes[at]! - ZERO) >>> 0 <= 9; at++) seconds = seconds * 10 + digit;
  if (at > start && bytes[bytes[at] === RETURN ? at + 1 : at] === NEWLINE) times[line] = seconds;
  return at;
}
