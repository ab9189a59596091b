import { withRoom } from "../../base/bytes/grow.js";
import type { Key } from "../../base/bytes/key.js";
import { KeyTable } from "../../base/bytes/key-table.js";
import type { Steps } from "../../base/slices.js";
import type { KeyBuilder } from "./series-key.js";

/** Slots by key, and keys by slot. */
export class Slots extends KeyTable {
  private positions = new Int32Array(64);
  /** By slot: its key begins with at least so many words of the key that is stored before it. */
  private sharedWords = new Uint8Array(64);

  keyOf(slot: number): Int32Array {
    return this.keyAt(this.positions[slot]!);
  }

  /**
   * The slot of the builder's key. A host sends its series in the same order each time, and each key begins much as
   * the last did. Words that both this key and the expected one share with the last need no comparing.
   */
  follow(keys: KeyBuilder): number {
    const { sharedWords, expectedValue: expected } = this;
    const { key, keptWords } = keys;
    const shared = expected < 0 ? 0 : sharedWords[expected]!;
    const slot = this.getInOrder(key, Math.min(shared, keptWords));
    if (slot >= 0 && slot === expected && keptWords > shared) sharedWords[slot] = Math.min(keptWords, 0xff);
    keys.keptWords = slot < 0 ? 0 : key.length - 1;
    return slot;
  }

  override add(key: Key, slot: number): void {
    (this.positions = withRoom(this.positions, slot + 1))[slot] = this.end;
    (this.sharedWords = withRoom(this.sharedWords, slot + 1))[slot] = 0;
    super.add(key, slot);
  }

  *remove(unwanted: (slot: number) => boolean): Steps {
    let moved = new Int32Array(this.positions.length);
    const note = (slot: number, record: number): void => void ((moved = withRoom(moved, slot + 1))[slot] = record);
    if (!(yield* this.removeWhere(unwanted, note))) return;
    this.positions = moved;
    this.sharedWords.fill(0);
  }
}
