// The first step of the fast path. Nearly every line is `NAME:NUMBER|TAIL`, and has come before with another number.
// So a line is cut into its number and its key, which is all the rest. What a tail means is for the full parser to say.
//
// A key is the name and the tail in pieces of eight bytes. The last piece of each ends with the colon or the newline and
// is filled with zeros, so no key is the beginning of another.
import type { Block } from "../../base/bytes/block.js";
import * as hashing from "../../base/bytes/hash.js";
import * as keys from "../../base/bytes/key.js";
import { parseNumber } from "../../base/bytes/number.js";
import * as batch from "./batch.js";
import * as grammar from "./line.js";

// An import is looked up at each use, while a constant of this module is compiled in.
const { mix, finishHash, HASH_SEED } = hashing;
const { zeroBytes } = keys;
const { columns, filled, MAX_LINES, FULL_WORDS, NO_KEY } = batch;
const { COLON, PIPE, NEWLINE } = grammar;

const ZERO = 0x30;
const DOT = 0x2e;
const LETTER_S = 0x73;
/** More digits might not fit in 32 bits. */
const MAX_SHORT_LENGTH = 9;
const POWERS_OF_TEN = Array.from({ length: MAX_SHORT_LENGTH }, (_, exponent) => 10 ** exponent);
/** `|c` and the newline, as a little-endian word. */
const PLAIN_COUNTER = 0x0a637c;
const EACH_BYTE = 0x01010101;
const HIGH_BITS = 0x80808080 | 0;
const NEWLINES = 0x0a0a0a0a;
const COLONS = 0x3a3a3a3a;
/** With these bits set a newline looks like a colon, so one test finds both. `*` does too, and gets no key. */
const AS_COLON = 0x30303030;

/**
 * Adds lines from `start` on to the batch until it is full, and gives the position of the first that is left.
 *
 * A line takes a few hundred instructions, so a call that is not inlined would show, and this is one long function.
 * `| 0` spares the compiler a check for overflow.
 */
export function cutLines({ bytes, view }: Block, start: number, end: number): number {
  const { starts, hashes, values, signs, keyStarts, keyWords: words } = columns;
  let line = filled.lines | 0;
  let word = keyStarts[line]! << 1;
  for (start |= 0, end |= 0; start < end && line < MAX_LINES && word < FULL_WORDS; keyStarts[++line] = word >> 1) {
    starts[line] = start;

    // The name. Only a byte that ends it, or one outside ASCII, gets its high bit set by the subtraction.
    let state = HASH_SEED;
    let at = start;
    let low: number, high: number, foundLow: number, foundHigh: number;
    for (; ; at = (at + 8) | 0, word = (word + 2) | 0) {
      low = view.getInt32(at, true);
      high = view.getInt32((at + 4) | 0, true);
      foundLow = (((low | AS_COLON) ^ COLONS) - EACH_BYTE) | 0;
      foundHigh = (((high | AS_COLON) ^ COLONS) - EACH_BYTE) | 0;
      if (((foundLow | foundHigh) & HIGH_BITS) !== 0) {
        foundLow &= ~low & HIGH_BITS;
        foundHigh &= ~high & HIGH_BITS;
        if ((foundLow | foundHigh) !== 0) break;
      }
      state = mix(state, (words[word] = low), (words[word | 1] = high));
    }
    // `found ^ (found - 1)` masks the bytes up to the one that was found.
    let lowMask = foundLow ^ (foundLow - 1);
    let highMask = (foundHigh ^ (foundHigh - 1)) & (((foundLow - 1) & ~foundLow) >> 31);
    state = mix(state, (words[word] = low & lowMask), (words[word | 1] = high & highMask));
    word = (word + 2) | 0;
    const colon = (at + ((63 - Math.clz32(lowMask) - Math.clz32(highMask)) >> 3)) | 0;
    if (bytes[colon] !== COLON) {
      start = leaveKeyless(bytes, line, colon);
      continue;
    }

    // The commonest line of all adds one digit to a counter. Its end is known without a search.
    const afterColon = view.getInt32((colon + 1) | 0, true);
    const firstDigit = ((afterColon & 0xff) - ZERO) | 0;
    if (afterColon >> 8 === PLAIN_COUNTER && firstDigit >>> 0 <= 9) {
      values[line] = firstDigit;
      signs[line] = 0;
      hashes[line] = finishHash(mix(state, (words[word] = PLAIN_COUNTER >> 8), (words[word | 1] = 0)));
      word = (word + 2) | 0;
      start = (colon + 5) | 0;
      continue;
    }

    // The number. Short unsigned decimals are read here, in integers; any other is left to `parseNumber`.
    let digits = 0;
    let dot = 0;
    let byte = afterColon & 0xff;
    for (at = (colon + 1) | 0; ; byte = bytes[(at = (at + 1) | 0)]!) {
      if ((byte - ZERO) >>> 0 <= 9) digits = (Math.imul(digits, 10) + byte - ZERO) | 0;
      else if (byte === DOT && dot === 0) dot = at;
      else break;
    }
    if (byte === PIPE && firstDigit >>> 0 <= 9 && ((at - colon - 1) | 0) <= MAX_SHORT_LENGTH) {
      values[line] = dot === 0 ? digits : digits / POWERS_OF_TEN[at - dot - 1]!;
      signs[line] = 0;
    } else if ((at = readOtherNumber(bytes, line, colon + 1)) < 0) {
      start = leaveKeyless(bytes, line, colon);
      continue;
    }

    // The tail, as the name. Without tags or a rate, it ends within its first word.
    at = (at + 1) | 0;
    low = view.getInt32(at, true);
    high = highMask = 0;
    foundLow = zeroBytes(low ^ NEWLINES);
    while (foundLow === 0) {
      high = view.getInt32((at + 4) | 0, true);
      foundHigh = zeroBytes(high ^ NEWLINES);
      if (foundHigh !== 0) {
        highMask = foundHigh ^ (foundHigh - 1);
        break;
      }
      state = mix(state, (words[word] = low), (words[word | 1] = high));
      word = (word + 2) | 0;
      at = (at + 8) | 0;
      low = view.getInt32(at, true);
      foundLow = zeroBytes(low ^ NEWLINES);
    }
    lowMask = foundLow ^ (foundLow - 1);
    hashes[line] = finishHash(mix(state, (words[word] = low & lowMask), (words[word | 1] = high & highMask)));
    word = (word + 2) | 0;
    start = (at + ((64 - Math.clz32(lowMask) - Math.clz32(highMask)) >> 3)) | 0;
  }
  filled.lines = line;
  return start;
}

/** Gives the position of the pipe behind the number, or -1 where there is no single finite number. */
function readOtherNumber(bytes: Buffer, line: number, start: number): number {
  const pipe = grammar.skipTo(bytes, start, COLON);
  // A set's member is no number, and finding that out would make a string of it.
  if (bytes[pipe] !== PIPE || bytes[pipe + 1] === LETTER_S) return -1;
  columns.values[line] = parseNumber(bytes, start, pipe);
  columns.signs[line] = grammar.isSign(bytes[start]!) ? 1 : 0;
  return Number.isFinite(columns.values[line]) ? pipe : -1;
}

/** Gives the position of the next line. */
function leaveKeyless(bytes: Buffer, line: number, at: number): number {
  columns.hashes[line] = NO_KEY;
  while (bytes[at] !== NEWLINE) at++;
  return at + 1;
}
