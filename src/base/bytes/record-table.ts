import { NextMemory } from "./grow.js";

const MIN_BUCKETS = 256;

// The fields that every record begins with, as offsets in words. What follows them is its key.
export const VALUE = 0;
export const KEY_WORDS = 1;
export const KEY = 2;

/** The value of a removed record, and every word of its key: as doubles those are NaN, and equal nothing. */
const REMOVED = -1;

/**
 * The storage of a hash table, in two typed arrays. A `Map` would need a string per lookup, and would give the garbage
 * collector an object per entry to trace. Looking up is left to its owner, who knows the keys.
 *
 * `buckets` is open-addressed and at most half full, with pairs of hash and record position; the hash there lets a
 * probe pass other keys without touching their records. A record has its value beside its key, so that a hit costs
 * about two cache misses. Position 0 is never a record, and marks an empty bucket.
 */
export class RecordTable {
  size = 0;
  buckets: Int32Array = new Int32Array(2 * MIN_BUCKETS);
  words: Int32Array = new Int32Array(8 * MIN_BUCKETS);
  /** The same memory as `words`. Records stay aligned for it as long as every key has an even number of words. */
  doubles: Float64Array = new Float64Array(this.words.buffer);
  protected end = 2;
  private deadWords = 0;
  private usedBuckets = 0;
  private readonly nextBuckets = new NextMemory();
  private readonly nextWords = new NextMemory();

  /** The memory that the entries need. The arrays may keep as much again for growth. */
  get bytes(): number {
    return 4 * (this.end - this.deadWords) + 16 * this.size;
  }

  /** Adds a record whose key is missing from the table, and gives its position, for the caller to write the key. */
  append(hash: number, value: number, keyWords: number): number {
    const { buckets, words } = this;
    this.nextBuckets.prepare((4 * this.usedBuckets) / buckets.length, 2 * buckets.byteLength, 2 * buckets.byteLength);
    this.nextWords.prepare(this.end / words.length, 2 * words.byteLength, words.byteLength);
    this.size++;
    if (4 * ++this.usedBuckets > this.buckets.length) this.rehash(2 * this.buckets.length);
    const record = this.end;
    this.end += KEY + keyWords;
    if (this.end > words.length) this.allocate(Math.max(2 * words.length, this.end)).set(words);
    this.words[record + VALUE] = value;
    this.words[record + KEY_WORDS] = keyWords;
    this.place(hash, record);
    return record;
  }

  keyAt(record: number): Int32Array {
    return this.words.subarray(record + KEY, record + KEY + this.words[record + KEY_WORDS]!);
  }

  /** The position of every record, the oldest first. Records may be added meanwhile, but not removed. */
  *records(): Generator<number, void> {
    for (let record = 2; record < this.end; record += KEY + this.words[record + KEY_WORDS]!) {
      if (this.words[record + VALUE] !== REMOVED) yield record;
    }
  }

  /**
   * Removes every entry that is `unwanted`, in one pass over the records, so callers remove in bulk. A removed record
   * keeps its room, and mostly its bucket, until half of the table is such.
   */
  removeWhere(unwanted: (value: number, record: number) => boolean): void {
    const { words, end } = this;
    for (let record = 2, next; record < end; record = next) {
      next = record + KEY + words[record + KEY_WORDS]!;
      if (words[record + VALUE] === REMOVED || !unwanted(words[record + VALUE]!, record)) continue;
      words[record + VALUE] = REMOVED;
      words.fill(REMOVED, record + KEY, next);
      this.deadWords += next - record;
      this.size--;
    }
    if (2 * this.deadWords > end) this.compact();
  }

  private allocate(wordCount: number): Int32Array {
    this.doubles = new Float64Array(this.nextWords.take(8 * Math.ceil(wordCount / 2)));
    return (this.words = new Int32Array(this.doubles.buffer));
  }

  private place(hash: number, record: number): void {
    const { buckets, words } = this;
    const mask = buckets.length - 2;
    let bucket = (hash << 1) & mask;
    // A key that comes back takes the bucket that it had, so that it is not found behind its own removed records.
    while (
      buckets[bucket + 1] !== 0 &&
      !(buckets[bucket] === hash && words[buckets[bucket + 1]! + VALUE] === REMOVED)
    ) {
      bucket = (bucket + 2) & mask;
    }
    buckets[bucket] = hash;
    buckets[bucket + 1] = record;
  }

  private rehash(length: number): void {
    const old = this.buckets;
    this.buckets = new Int32Array(this.nextBuckets.take(4 * length));
    for (let bucket = 0; bucket < old.length; bucket += 2) {
      if (old[bucket + 1] !== 0) this.place(old[bucket]!, old[bucket + 1]!);
    }
  }

  private compact(): void {
    const { buckets, words: old, end: oldEnd } = this;
    const words = this.allocate(oldEnd - this.deadWords);
    let end = 2;
    for (let record = 2, next; record < oldEnd; record = next) {
      next = record + KEY + old[record + KEY_WORDS]!;
      if (old[record + VALUE] === REMOVED) continue;
      const movedTo = end;
      for (let at = record; at < next; at++) words[end++] = old[at]!;
      old[record + VALUE] = movedTo;
    }
    for (let at = 1; at < buckets.length; at += 2) buckets[at] = Math.max(old[buckets[at]! + VALUE]!, 0);
    this.end = end;
    this.deadWords = 0;
    this.usedBuckets = this.size;

    let length = 2 * MIN_BUCKETS;
    while (length < 4 * this.size) length *= 2;
    this.rehash(length);
  }
}
