// A table whose keys are spans of a block. They are hashed and compared where they lie, in whole words, so looking one
// up makes no string and no copy. A block's slack allows the reading past a span's end.
import * as hashing from "../../base/bytes/hash.js";
import * as records from "../../base/bytes/record-table.js";
import { RecordTable } from "../../base/bytes/record-table.js";
import type { PointBatch } from "../../model/point-batch.js";

// An import is looked up at each use, while a constant of this module is compiled in.
const { mix, finishHash, HASH_SEED } = hashing;
const { KEY, KEY_WORDS, VALUE } = records;

// A record goes on with a word for its owner, the span's length in bytes, and the span, filled up with zeros.
export const MARK = KEY;
const LENGTH = KEY + 1;
const SPAN = KEY + 2;
const CACHE_LINE_WORDS = 16;

/** The 0 to 3 bytes of a span that fill no whole word. */
const lastWord = (view: DataView, at: number, end: number): number =>
  view.getInt32(at, true) & ~(-1 << ((end - at) << 3));

export function hashSpan(view: DataView, at: number, end: number): number {
  let state = HASH_SEED;
  for (; at + 8 <= end; at += 8) state = mix(state, view.getInt32(at, true), view.getInt32(at + 4, true));
  const hasWord = at + 4 <= end;
  return finishHash(mix(state, hasWord ? view.getInt32(at, true) : 0, lastWord(view, hasWord ? at + 4 : at, end)));
}

export class SpanTable extends RecordTable {
  /** Gives the record, or 0. */
  find(view: DataView, start: number, end: number, hash: number): number {
    const { buckets, words } = this;
    const mask = buckets.length - 2;
    for (let bucket = (hash << 1) & mask; ; bucket = (bucket + 2) & mask) {
      const record = buckets[bucket + 1]!;
      if (record === 0) return 0;
      if (buckets[bucket] !== hash || words[record + LENGTH] !== end - start) continue;
      let at = start;
      let word = record + SPAN;
      for (; at + 4 <= end && words[word] === view.getInt32(at, true); at += 4) word++;
      if (at + 4 > end && words[word] === lastWord(view, at, end)) return record;
    }
  }

  /** The span must be missing. Gives its record. */
  add(view: DataView, start: number, end: number, hash: number, value: number): number {
    const record = this.append(hash, value, SPAN - KEY + ((end - start) >> 2) + 1);
    const { words } = this;
    words[record + MARK] = 0;
    words[record + LENGTH] = end - start;
    let word = record + SPAN;
    for (; start + 4 <= end; start += 4) words[word++] = view.getInt32(start, true);
    words[word] = lastWord(view, start, end);
    return record;
  }

  /** Begins a line with the record's span as its path, and gives the end of that. */
  beginLine(record: number, points: PointBatch): number {
    const { words } = this;
    const length = words[record + LENGTH]!;
    const start = points.beginLine(length);
    const { view } = points.block;
    for (let at = 0, word = record + SPAN; at < length; at += 4) view.setInt32(start + at, words[word++]!, true);
    return start + length;
  }

  textAt(record: number): string {
    return textOf(this.words, record);
  }

  /** Of the records that are there when it begins. It keeps to their array, so the table may change meanwhile. */
  *texts(): Generator<string, void> {
    const { words, end } = this;
    for (let record = 2; record < end; record += KEY + words[record + KEY_WORDS]!) {
      if (words[record + VALUE]! >= 0) yield textOf(words, record);
    }
  }

  /** Finds the likely record for each hash, or 0. The loop is short, so its waits for memory overlap. */
  guess(hashes: Int32Array, count: number, guesses: Int32Array): void {
    const { buckets } = this;
    const mask = buckets.length - 2;
    for (let index = 0; index < count; index++) {
      const hash = hashes[index]!;
      let bucket = (hash << 1) & mask;
      while (buckets[bucket] !== hash && buckets[bucket + 1] !== 0) bucket = (bucket + 2) & mask;
      guesses[index] = buckets[bucket + 1]!;
    }
  }

  /** Brings records into the processor's cache, and puts each one's value in its place. */
  fetch(guesses: Int32Array, count: number): void {
    const { words } = this;
    const last = words.length - 1;
    for (let index = 0; index < count; index++) {
      const record = guesses[index]!;
      // JavaScript has no prefetch, and drops a read that is not used. So this one is stored, in the spare last place.
      guesses[count] = words[Math.min(record + CACHE_LINE_WORDS - 1, last)]!;
      guesses[index] = words[record + VALUE]!;
    }
  }
}

let scratch = Buffer.alloc(0);

function textOf(words: Int32Array, record: number): string {
  const length = words[record + LENGTH]!;
  if (scratch.length < length + 4) scratch = Buffer.alloc(2 * length + 4);
  for (let at = 0, word = record + SPAN; at < length; at += 4) scratch.writeInt32LE(words[word++]!, at);
  return scratch.toString("utf8", 0, length);
}
