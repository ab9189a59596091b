import type { Key } from "../../base/bytes/key.js";
import { KeyTable, MISSING } from "../../base/bytes/key-table.js";
import { KEY, KEY_WORDS } from "../../base/bytes/record-table.js";
import { runAtOnce } from "../../base/slices.js";
import type { HyperLogLog } from "./hyperloglog.js";

const SHARD_BITS = 6;
/** A hash has thirty bits, and a table uses the lowest. */
const SHARD_SHIFT = 30 - SHARD_BITS;

/** The members of all sets of a window, keyed by slot and member. In shards, which grow and are thinned one at a time. */
export class Members {
  size = 0;
  bytes = 0;
  readonly sketches = new Map<number, HyperLogLog>();
  private readonly shards = new Array<KeyTable | undefined>(1 << SHARD_BITS).fill(undefined);
  /** Those that may hold members of a set that has a sketch by now. */
  private unmoved: KeyTable[] = [];

  has(member: Key, hash: number): boolean {
    return (this.shards[hash >> SHARD_SHIFT]?.get(member, hash) ?? MISSING) !== MISSING;
  }

  add(member: Key, hash: number, slot: number): void {
    const shard = (this.shards[hash >> SHARD_SHIFT] ??= new KeyTable());
    const { bytes } = shard;
    shard.add(member, slot, hash);
    this.bytes += shard.bytes - bytes;
    this.size++;
  }

  *keys(): Generator<Int32Array, void> {
    for (const shard of this.shards) if (shard) for (const record of shard.records()) yield shard.keyAt(record);
  }

  /** The set's members follow with `moveSome`. */
  startSketch(slot: number, sketch: HyperLogLog): void {
    this.sketches.set(slot, sketch);
    this.unmoved = this.shards.filter((shard) => shard !== undefined);
  }

  /** Moves one shard's members into the sketches of their sets. False if none was left to move. */
  moveSome(): boolean {
    const shard = this.unmoved.pop();
    if (!shard) return false;
    const { size, bytes } = shard;
    const removal = shard.removeWhere((slot, record) => {
      const sketch = this.sketches.get(slot);
      sketch?.add(shard.words, record + KEY + 1, record + KEY + shard.words[record + KEY_WORDS]!);
      return sketch !== undefined;
    });
    runAtOnce(removal);
    this.size += shard.size - size;
    this.bytes += shard.bytes - bytes;
    return true;
  }

  *moveAll(): Generator<undefined, void> {
    while (this.moveSome()) yield;
  }
}
