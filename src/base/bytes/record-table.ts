import { NextMemory } from "./grow.js";

const MIN_BUCKETS = 256;
/** Records or buckets. Each may touch a new page of memory. */
const PER_STEP = 512;

// The fields that every record begins with, as offsets in words. What follows them is its key.
export const VALUE = 0;
export const KEY_WORDS = 1;
export const KEY = 2;

/** The value of a removed record, and every word of its key: as doubles those are NaN, and equal nothing. */
const REMOVED = -1;

export type Visitor<Result> = (value: number, record: number) => Result;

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
  /** Those of the records that have been added while the table is being compacted. */
  private lateHashes: number[] | undefined = undefined;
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
    this.lateHashes?.push(hash);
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
   * Removes every entry that is `unwanted`, in one pass over the records, so callers remove in bulk. Between the steps
   * entries may be found and added, but no other removal may run.
   *
   * A removed record keeps its room, and mostly its bucket, until half of the table is such. Then all the others move:
   * `willMove` hears where to, which holds from the last step on, and the result is true.
   */
  *removeWhere(unwanted: Visitor<boolean>, willMove?: Visitor<void>): Generator<undefined, boolean> {
    for (let record = 2, next, looked = 1; record < this.end; record = next, looked++) {
      const { words } = this;
      next = record + KEY + words[record + KEY_WORDS]!;
      if (words[record + VALUE] !== REMOVED && unwanted(words[record + VALUE]!, record)) {
        words[record + VALUE] = REMOVED;
        words.fill(REMOVED, record + KEY, next);
        this.deadWords += next - record;
        this.size--;
      }
      if (looked % PER_STEP === 0) yield;
    }
    if (2 * this.deadWords <= this.end) return false;
    yield* this.compact(willMove);
    return true;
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

  /** Fills a new table while this one serves, and then takes that one's place. */
  private *compact(willMove: Visitor<void> | undefined): Generator<undefined, void> {
    const { buckets, end } = this;
    const lateHashes: number[] = (this.lateHashes = []);
    // By half of the position, since a record has two words at least.
    const hashes = new Int32Array(end >> 1);
    for (let bucket = 0; bucket < buckets.length; bucket += 2) {
      const record = buckets[bucket + 1]!;
      if (record < end) hashes[record >> 1] = buckets[bucket]!;
      if ((bucket + 2) % (2 * PER_STEP) === 0) yield;
    }

    const fresh = new RecordTable();
    let length = fresh.buckets.length;
    while (length < 5 * this.size) length *= 2;
    fresh.rehash(length);
    fresh.allocate(Math.max(2 * (this.end - this.deadWords), fresh.words.length));
    for (let record = 2, next, late = 0, looked = 1; record < this.end; record = next, looked++) {
      const { words } = this;
      const [value, keyWords] = [words[record + VALUE]!, words[record + KEY_WORDS]!];
      next = record + KEY + keyWords;
      if (value !== REMOVED) {
        const moved = fresh.append(record < end ? hashes[record >> 1]! : lateHashes[late++]!, value, keyWords);
        for (let at = KEY; at < KEY + keyWords; at++) fresh.words[moved + at] = words[record + at]!;
        willMove?.(value, moved);
      }
      if (looked % PER_STEP === 0) yield;
    }
    Object.assign(this, fresh);
  }
}
