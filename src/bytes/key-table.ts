import { withRoom } from "./grow.js";
import type { Key } from "./key.js";

export const MISSING = -1;

const MIN_BUCKETS = 256;
// A record's fields, as offsets from its start.
const VALUE = 0;
const LENGTH = 1;
const WORDS = 2;

/**
 * A map from byte keys to whole numbers from 0 up, in two typed arrays. A `Map` would need a string per lookup, and
 * would give the garbage collector an object per entry to trace.
 *
 * `buckets` is open-addressed and at most half full, with pairs of hash and record position; the hash there lets a
 * probe pass other keys without touching their records. `records` holds each value beside its key, so that a hit
 * costs about two cache misses. Position 0 is never a record, and marks an empty bucket.
 */
export class KeyTable {
  size = 0;
  private buckets = new Int32Array(2 * MIN_BUCKETS);
  private records = new Int32Array(8 * MIN_BUCKETS);
  private recordsEnd = 1;
  private deadWords = 0;

  /** The memory that the entries need. The arrays may keep as much again for growth. */
  get bytes(): number {
    return 4 * (this.recordsEnd - this.deadWords) + 16 * this.size;
  }

  get(key: Key): number {
    const { buckets, records } = this;
    const { words, length } = key;
    const hash = key.hash();
    const mask = buckets.length - 2;
    for (let bucket = (hash << 1) & mask; ; bucket = (bucket + 2) & mask) {
      const record = buckets[bucket + 1]!;
      if (record === 0) return MISSING;
      if (buckets[bucket] !== hash || records[record + LENGTH] !== length) continue;
      let same = 0;
      while (same < length && records[record + WORDS + same] === words[same]) same++;
      if (same === length) return records[record + VALUE]!;
    }
  }

  /** The key must be missing. */
  add(key: Key, value: number): void {
    if (4 * ++this.size > this.buckets.length) this.rehash(2 * this.buckets.length);
    const record = this.recordsEnd;
    this.recordsEnd += WORDS + key.length;
    const records = (this.records = withRoom(this.records, this.recordsEnd));
    records[record + VALUE] = value;
    records[record + LENGTH] = key.length;
    for (let index = 0; index < key.length; index++) records[record + WORDS + index] = key.words[index]!;
    this.place(key.hash(), record);
  }

  /** Removes every entry that is `unwanted`. One pass over the whole table, so callers remove in bulk. */
  removeWhere(unwanted: (value: number, hash: number) => boolean): void {
    const { buckets, records } = this;
    for (let bucket = 0; bucket < buckets.length; bucket += 2) {
      const record = buckets[bucket + 1]!;
      if (record === 0 || !unwanted(records[record + VALUE]!, buckets[bucket]!)) continue;
      buckets[bucket + 1] = 0;
      this.deadWords += WORDS + records[record + LENGTH]!;
      this.size--;
    }
    if (2 * this.deadWords > this.recordsEnd) this.compact();
    // The holes have broken the probe runs.
    let length = 2 * MIN_BUCKETS;
    while (length < 4 * this.size) length *= 2;
    this.rehash(length);
  }

  private place(hash: number, record: number): void {
    const { buckets } = this;
    const mask = buckets.length - 2;
    let bucket = (hash << 1) & mask;
    while (buckets[bucket + 1] !== 0) bucket = (bucket + 2) & mask;
    buckets[bucket] = hash;
    buckets[bucket + 1] = record;
  }

  private rehash(length: number): void {
    const old = this.buckets;
    this.buckets = new Int32Array(length);
    for (let bucket = 0; bucket < old.length; bucket += 2) {
      if (old[bucket + 1] !== 0) this.place(old[bucket]!, old[bucket + 1]!);
    }
  }

  private compact(): void {
    const { buckets, records: old } = this;
    const records = new Int32Array(this.recordsEnd - this.deadWords);
    let end = 1;
    for (let bucket = 0; bucket < buckets.length; bucket += 2) {
      const record = buckets[bucket + 1]!;
      if (record === 0) continue;
      buckets[bucket + 1] = end;
      const recordEnd = record + WORDS + old[record + LENGTH]!;
      for (let at = record; at < recordEnd; at++) records[end++] = old[at]!;
    }
    this.records = records;
    this.recordsEnd = end;
    this.deadWords = 0;
  }
}
