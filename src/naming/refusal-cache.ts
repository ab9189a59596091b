import type { Key } from "../base/bytes/key.js";
import { KeyTable, MISSING } from "../base/bytes/key-table.js";
import type { Refusal } from "./namer.js";

const MAX_BYTES = 16 << 20;

/**
 * Remembers refused keys, which spares naming them again. It is kept apart from the known series, so that a flood of
 * junk cannot push those out. When it is full it starts over, at a cost in time only.
 */
export class RefusalCache {
  private table = new KeyTable();
  private refusals: Refusal[] = [];
  private textBytes = 0;
  private hasTemporary = false;

  get(key: Key): Refusal | undefined {
    const index = this.table.size > 0 ? this.table.get(key) : MISSING;
    return index === MISSING ? undefined : this.refusals[index];
  }

  add(key: Key, refusal: Refusal): Refusal {
    if (this.table.bytes + this.textBytes > MAX_BYTES) this.clear();
    if (this.refusals.at(-1) !== refusal) {
      this.refusals.push(refusal);
      this.textBytes += refusal.explanation.length;
    }
    this.table.add(key, this.refusals.length - 1);
    this.hasTemporary ||= refusal.temporary ?? false;
    return refusal;
  }

  /** Lets series that found no room ask again. */
  retry(): void {
    if (this.hasTemporary) this.clear();
  }

  clear(): void {
    this.table = new KeyTable();
    this.refusals = [];
    this.textBytes = 0;
    this.hasTemporary = false;
  }
}
