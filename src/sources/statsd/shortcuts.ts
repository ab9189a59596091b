// The fast path. Nearly every line is `NAME:NUMBER|TAIL`, and has come before with another number. So everything but
// the number is the key to a table, and a hit says what to do: the type, the slot and the sample rate's weight. Nothing
// here knows the grammar of the tail. The full parser reads each line that misses, and then teaches it to the table.
//
// A key is its name and its tail in pieces of eight bytes. The last piece of each ends with the colon or the newline and
// is filled with zeros, so a key needs no length. Whole pieces are compared as doubles, which is JavaScript's only cheap
// way to handle 64 bits.
//
// A line takes a few hundred instructions, so a call that is not inlined shows, and `take` is one long function.
// `| 0` spares the compiler a check for overflow.
import type { Aggregator } from "../../aggregate/aggregator.js";
import { MAX_MESSAGE_BYTES, type Block } from "../../bytes/block.js";
import * as hashing from "../../bytes/hash.js";
import * as keys from "../../bytes/key.js";
import { parseNumber } from "../../bytes/number.js";
import { KEY, RecordTable } from "../../bytes/record-table.js";
import * as grammar from "./line.js";

// An import is looked up at each use, while a constant of this module is compiled in.
const { mix, finishHash, HASH_SEED } = hashing;
const { zeroBytes } = keys;
const { COLON, PIPE, COUNTER, GAUGE, TIMER } = grammar;

const ZERO = 0x30;
const DOT = 0x2e;
const LETTER_S = 0x73;
const POWERS_OF_TEN = Array.from({ length: 10 }, (_, exponent) => 10 ** exponent);
const NEWLINES = 0x0a0a0a0a;
const COLONS = 0x3a3a3a3a;
/** With these bits set a newline looks like a colon, so one test finds both. `*` does too, and gets no shortcut. */
const AS_COLON = 0x30303030;

// A record is `slot << TYPE_BITS | type`, its length, the weight, then the pieces. These count doubles.
const TYPE_BITS = 3;
const WEIGHT = 1;
const PIECES = 2;

export class Shortcuts {
  table = new RecordTable();
  /** Lines that were taken here. */
  lines = 0;
  signMeansDelta = true;
  /** The hash of the line that `take` stopped at, if it stopped for lack of an entry; otherwise -1. */
  private missedHash = -1;

  constructor(private readonly aggregator: Aggregator) {}

  /** Takes lines from `start` on, and gives the position of the first that is for the full parser. */
  take({ bytes, view }: Block, start: number, end: number): number {
    const { buckets, words, doubles } = this.table;
    const { counters, timers } = this.aggregator;
    const { sums } = counters;
    const { touched } = counters.series;
    let taken = 0;
    this.missedHash = -1;

    lines: for (start |= 0; start < end; taken = (taken + 1) | 0) {
      // The name. `found` marks the byte that ends it, and `found ^ (found - 1)` masks the bytes up to that one.
      let state = HASH_SEED;
      let nameLow: number, nameHigh: number, foundLow: number, foundHigh: number;
      let lastOfName = start;
      for (; ; lastOfName = (lastOfName + 8) | 0) {
        nameLow = view.getInt32(lastOfName, true);
        nameHigh = view.getInt32((lastOfName + 4) | 0, true);
        foundLow = zeroBytes((nameLow | AS_COLON) ^ COLONS);
        foundHigh = zeroBytes((nameHigh | AS_COLON) ^ COLONS);
        if ((foundLow | foundHigh) !== 0) break;
        state = mix(state, nameLow, nameHigh);
      }
      let lowMask = foundLow ^ (foundLow - 1);
      let highMask = (foundHigh ^ (foundHigh - 1)) & (((foundLow - 1) & ~foundLow) >> 31);
      state = mix(state, (nameLow &= lowMask), (nameHigh &= highMask));
      const colon = (lastOfName + ((63 - Math.clz32(lowMask) - Math.clz32(highMask)) >> 3)) | 0;
      if (bytes[colon] !== COLON) break;

      // The number. Short unsigned decimals are read here, in integers; any other is left to `parseNumber`.
      let pipe = (colon + 1) | 0;
      let digits = 0;
      let dot = 0;
      let byte = bytes[pipe]!;
      for (; ; byte = bytes[(pipe = (pipe + 1) | 0)]!) {
        if ((byte - ZERO) >>> 0 <= 9) digits = (Math.imul(digits, 10) + byte - ZERO) | 0;
        else if (byte === DOT && dot === 0 && pipe > colon + 1) dot = pipe;
        else break;
      }
      let value = digits;
      if (byte !== PIPE || (pipe - colon - 2) >>> 0 >= 9) {
        pipe = grammar.skipTo(bytes, pipe, COLON);
        // A set's member is no number, and finding that out would make a string of it.
        value = bytes[pipe] === PIPE && bytes[pipe + 1] !== LETTER_S ? parseNumber(bytes, colon + 1, pipe) : NaN;
        if (!Number.isFinite(value)) break;
      } else if (dot !== 0) {
        value = digits / POWERS_OF_TEN[pipe - dot - 1]!;
      }

      // The tail, as the name. Without tags or a rate, it ends within its first word.
      let lastOfTail = (pipe + 1) | 0;
      let tailLow = view.getInt32(lastOfTail, true);
      let tailHigh = (highMask = 0);
      foundLow = zeroBytes(tailLow ^ NEWLINES);
      while (foundLow === 0) {
        tailHigh = view.getInt32((lastOfTail + 4) | 0, true);
        foundHigh = zeroBytes(tailHigh ^ NEWLINES);
        if (foundHigh !== 0) {
          highMask = foundHigh ^ (foundHigh - 1);
          break;
        }
        state = mix(state, tailLow, tailHigh);
        lastOfTail = (lastOfTail + 8) | 0;
        tailLow = view.getInt32(lastOfTail, true);
        foundLow = zeroBytes(tailLow ^ NEWLINES);
      }
      lowMask = foundLow ^ (foundLow - 1);
      const hash = finishHash(mix(state, (tailLow &= lowMask), (tailHigh &= highMask)));

      // The record.
      let record: number;
      for (let bucket = hash << 1; ; bucket = (bucket + 2) | 0) {
        bucket &= buckets.length - 2;
        record = buckets[bucket | 1]!;
        if (record === 0) {
          this.missedHash = hash;
          break lines;
        }
        if (buckets[bucket] !== hash) continue;
        let piece = ((record >> 1) + PIECES) | 0;
        let at = start;
        for (; at < lastOfName && doubles[piece] === view.getFloat64(at, true); at = (at + 8) | 0)
          piece = (piece + 1) | 0;
        if (at < lastOfName || words[piece << 1] !== nameLow || words[(piece << 1) | 1] !== nameHigh) continue;
        piece = (piece + 1) | 0;
        at = (pipe + 1) | 0;
        for (; at < lastOfTail && doubles[piece] === view.getFloat64(at, true); at = (at + 8) | 0)
          piece = (piece + 1) | 0;
        if (at >= lastOfTail && words[piece << 1] === tailLow && words[(piece << 1) | 1] === tailHigh) break;
      }

      // The sample. One that is refused changes nothing, so the full parser can try it again and report it.
      const type = words[record]! & ((1 << TYPE_BITS) - 1);
      const slot = words[record]! >> TYPE_BITS;
      const weight = doubles[(record >> 1) + WEIGHT]!;
      if (type === COUNTER) {
        // `Counters.add`, written out. This function is compiled while all lines still miss, so it would not be inlined.
        const sum = sums[slot]! + value * weight;
        if (!Number.isFinite(sum)) break;
        sums[slot] = sum;
        touched[slot] = 1;
      } else if (type === GAUGE) {
        if (!this.aggregator.gauges.set(slot, value, this.signMeansDelta && grammar.isSign(bytes[colon + 1]!))) break;
      } else if ((type === TIMER && value < 0) || !timers.add(slot, value, weight)) {
        break;
      }
      start = (lastOfTail + ((64 - Math.clz32(lowMask) - Math.clz32(highMask)) >> 3)) | 0;
    }
    this.lines += taken;
    return start;
  }

  /** Whether the line that `take` stopped at lacks an entry, and is of the kind that can have one. */
  canLearn(line: grammar.Line): boolean {
    return this.missedHash >= 0 && line.sampleCount === 1 && line.timeStart === 0 && line.types[0] !== grammar.SET;
  }

  /** Makes a shortcut of that line, and says whether it could. */
  learn({ bytes }: Block, line: grammar.Line, slot: number): boolean {
    const pieces = addPieces(bytes, line.valuesEnd[0]! + 1, line.end, addPieces(bytes, line.start, line.nameEnd, 0));
    // NaN equals nothing and zero has two forms, so bytes that read as either cannot be compared. Text never does.
    for (let piece = 0; piece < pieces; piece++) if (!scratch[piece]) return false;

    const { table } = this;
    const record = table.append(this.missedHash, (slot << TYPE_BITS) | line.types[0]!, 2 * (PIECES + pieces) - KEY);
    table.doubles[(record >> 1) + WEIGHT] = 1 / line.rates[0]!;
    for (let piece = 0; piece < pieces; piece++) table.doubles[(record >> 1) + PIECES + piece] = scratch[piece]!;
    return true;
  }

  /** Removes the shortcuts to series that are gone. */
  forget(isGone: (type: number, slot: number) => boolean): void {
    this.table.removeWhere((value) => isGone(value & ((1 << TYPE_BITS) - 1), value >> TYPE_BITS));
  }
}

const scratch = new Float64Array(MAX_MESSAGE_BYTES / 8 + 2);
const scratchBytes = new Uint8Array(scratch.buffer);

/** Copies the bytes from `first` to `last` into the scratch, from a piece on, and gives the piece after them. */
function addPieces(bytes: Buffer, first: number, last: number, piece: number): number {
  const next = piece + ((last - first) >> 3) + 1;
  scratch[next - 1] = 0;
  for (let from = first, to = 8 * piece; from <= last;) scratchBytes[to++] = bytes[from++]!;
  return next;
}
