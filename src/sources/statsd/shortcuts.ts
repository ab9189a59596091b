// The second step of the fast path: a table from the key of a line to its type, its slot and its sample rate's weight.
// The full parser reads each line that misses, and then teaches it to the table.
//
// Among many series a lookup is mostly waiting for memory. So the lines of a batch take each step together, in short
// loops whose waits overlap. Pieces of keys are compared as doubles, JavaScript's only cheap way to handle 64 bits.
import { KEY, RecordTable } from "../../base/bytes/record-table.js";
import * as batch from "./batch.js";
import { SET, type Line } from "./line.js";

const { columns, MAX_LINES, NO_KEY, TYPE_BITS, TYPE_MASK } = batch;

// A record is `slot << TYPE_BITS | type`, its length, the weight, then the pieces. These count doubles.
const WEIGHT = 1;
const PIECES = 2;
const CACHE_LINE_WORDS = 16;

export class Shortcuts {
  table = new RecordTable();
  /** The line of the batch that the full parser is reading for lack of an entry, or -1. */
  missed = -1;

  /** Finds a record for each line by its hash alone, and brings it into the processor's cache. */
  guess(count: number): void {
    const { hashes, guesses, slots } = columns;
    const { buckets, words } = this.table;
    const mask = buckets.length - 2;
    for (let line = 0; line < count; line++) {
      const hash = hashes[line]!;
      let bucket = (hash << 1) & mask;
      while (buckets[bucket] !== hash && buckets[bucket | 1] !== 0) bucket = (bucket + 2) & mask;
      guesses[line] = buckets[bucket | 1]!;
    }
    // JavaScript has no prefetch, and drops a read that is not used. So these are stored where `match` will write over them.
    for (let line = 0, limit = words.length - CACHE_LINE_WORDS; line < count; line++) {
      const record = guesses[line]!;
      if (record < limit) slots[line] = words[record]! | words[(record + CACHE_LINE_WORDS - 1) | 0]!;
    }
  }

  /** Lists the lines from `line` on by their type, and gives the first whose guess is wrong or missing. */
  match(line: number, count: number): number {
    const { keyStarts, pieces, guesses, slots, weights, linesByType, countByType } = columns;
    const { words, doubles } = this.table;
    for (line |= 0, count |= 0; line < count; line = (line + 1) | 0) {
      const record = guesses[line]!;
      if (record === 0) return line;

      // Two pieces a round, since a round costs as much as a comparison. A key has two at least.
      const lastPair = (keyStarts[(line + 1) | 0]! - 2) | 0;
      let at = keyStarts[line]!;
      const offset = ((record >> 1) + PIECES - at) | 0;
      for (; at < lastPair; at = (at + 2) | 0) {
        if (doubles[(offset + at) | 0] !== pieces[at]) return line;
        if (doubles[(offset + at + 1) | 0] !== pieces[(at + 1) | 0]) return line;
      }
      if (doubles[(offset + lastPair) | 0] !== pieces[lastPair]) return line;
      if (doubles[(offset + lastPair + 1) | 0] !== pieces[(lastPair + 1) | 0]) return line;

      const type = words[record]! & TYPE_MASK;
      slots[line] = words[record]! >> TYPE_BITS;
      weights[line] = doubles[(record >> 1) + WEIGHT]!;
      linesByType[(type * MAX_LINES + countByType[type]!++) | 0] = line;
    }
    return line;
  }

  /** Mends a guess, where another key has the same hash or the entry was made since. False if there is no entry. */
  search(line: number): boolean {
    const { hashes, keyStarts, pieces, guesses } = columns;
    const { buckets, doubles } = this.table;
    const mask = buckets.length - 2;
    const end = keyStarts[line + 1]!;
    for (let bucket = (hashes[line]! << 1) & mask; buckets[bucket | 1] !== 0; bucket = (bucket + 2) & mask) {
      if (buckets[bucket] !== hashes[line]) continue;
      const record = (guesses[line] = buckets[bucket | 1]!);
      let at = keyStarts[line]!;
      for (let piece = (record >> 1) + PIECES; at < end && doubles[piece] === pieces[at]; piece++) at++;
      if (at === end) return true;
    }
    return false;
  }

  /** Whether the line that the full parser has read lacks an entry, and is of the kind that can have one. */
  canLearn(line: Line): boolean {
    if (this.missed < 0 || columns.hashes[this.missed] === NO_KEY) return false;
    // The fast path has cut such a line within its name.
    if (line.hasColonInName) return false;
    return line.sampleCount === 1 && line.timeStart === 0 && line.types[0] !== SET;
  }

  /** Makes a shortcut of that line, and says whether it could. */
  learn(type: number, slot: number, weight: number): boolean {
    const { hashes, keyStarts, pieces } = columns;
    const { table, missed } = this;
    const start = keyStarts[missed]!;
    const length = keyStarts[missed + 1]! - start;
    // NaN equals nothing and zero has two forms, so bytes that read as either cannot be compared. Text never does.
    for (let piece = 0; piece < length; piece++) if (!pieces[start + piece]) return false;

    const record = table.append(hashes[missed]!, (slot << TYPE_BITS) | type, 2 * (PIECES + length) - KEY);
    table.doubles[(record >> 1) + WEIGHT] = weight;
    for (let piece = 0; piece < length; piece++) table.doubles[(record >> 1) + PIECES + piece] = pieces[start + piece]!;
    return true;
  }
}
