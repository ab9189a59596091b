import type { Key } from "./key.js";
import * as records from "./record-table.js";
import { RecordTable, type Visitor } from "./record-table.js";

// An import is looked up at each use, while a constant of this module is compiled in.
const { KEY, KEY_WORDS, VALUE } = records;

export const MISSING = -1;

/** A map from byte keys to whole numbers from 0 up. */
export class KeyTable extends RecordTable {
  /** The record behind the one that `getInOrder` last found. */
  private expected = 0;

  /** The value of the record that `getInOrder` will try first. */
  protected get expectedValue(): number {
    return this.expected === 0 ? MISSING : this.words[this.expected + VALUE]!;
  }

  get(key: Key, hash = key.hash()): number {
    const record = this.find(key, hash);
    return record === 0 ? MISSING : this.words[record + VALUE]!;
  }

  /**
   * The same as `get`, for keys that mostly come again in the order in which they were added. It tries the next record
   * first, which needs no hash and is already in the processor's cache. The caller may know that the key
   * begins with `knownWords` of that record's.
   */
  getInOrder(key: Key, knownWords = 0): number {
    const { expected } = this;
    const record = expected !== 0 && this.holds(expected, key, knownWords) ? expected : this.find(key, key.hash());
    if (record === 0) return MISSING;
    const next = record + KEY + key.length;
    this.expected = next < this.end ? next : 0;
    return this.words[record + VALUE]!;
  }

  override *removeWhere(unwanted: Visitor<boolean>, willMove?: Visitor<void>): Generator<undefined, boolean> {
    const hasMoved = yield* super.removeWhere(unwanted, willMove);
    this.expected = 0;
    return hasMoved;
  }

  /** The key must be missing. */
  add(key: Key, value: number, hash = key.hash()): void {
    const start = this.append(hash, value, key.length) + KEY;
    for (let index = 0; index < key.length; index++) this.words[start + index] = key.words[index]!;
  }

  private find(key: Key, hash: number): number {
    const { buckets } = this;
    const mask = buckets.length - 2;
    for (let bucket = (hash << 1) & mask; ; bucket = (bucket + 2) & mask) {
      const record = buckets[bucket + 1]!;
      if (record === 0 || (buckets[bucket] === hash && this.holds(record, key, 0))) return record;
    }
  }

  private holds(record: number, { words: wanted, length }: Key, from: number): boolean {
    const { words } = this;
    if (words[record + KEY_WORDS] !== length) return false;
    for (let index = from; index < length; index++) if (words[record + KEY + index] !== wanted[index]) return false;
    return words[record + VALUE]! >= 0;
  }
}
