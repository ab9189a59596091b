import type { Key } from "./key.js";
import { KEY, KEY_WORDS, RecordTable, VALUE } from "./record-table.js";

export const MISSING = -1;

/** A map from byte keys to whole numbers from 0 up. */
export class KeyTable extends RecordTable {
  get(key: Key): number {
    const { buckets, words } = this;
    const { words: wanted, length } = key;
    const hash = key.hash();
    const mask = buckets.length - 2;
    for (let bucket = (hash << 1) & mask; ; bucket = (bucket + 2) & mask) {
      const record = buckets[bucket + 1]!;
      if (record === 0) return MISSING;
      if (buckets[bucket] !== hash || words[record + KEY_WORDS] !== length) continue;
      let same = 0;
      while (same < length && words[record + KEY + same] === wanted[same]) same++;
      if (same === length) return words[record + VALUE]!;
    }
  }

  /** The key must be missing. */
  add(key: Key, value: number): void {
    const start = this.append(key.hash(), value, key.length) + KEY;
    for (let index = 0; index < key.length; index++) this.words[start + index] = key.words[index]!;
  }
}
