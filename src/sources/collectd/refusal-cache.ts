import type { Refusal } from "../../naming/namer.js";

const MAX_BYTES = 16 << 20;
const BYTES_PER_ENTRY = 64;

/**
 * Remembers refused keys, which spares naming them again. When full it takes no more, at a cost in time only: to evict
 * would turn every name of a flood into garbage that only a full collection frees.
 */
export class RefusalCache {
  private readonly refusals = new Map<string, Refusal>();
  private bytes = 0;

  get isFull(): boolean {
    return this.bytes >= MAX_BYTES;
  }

  get(key: string): Refusal | undefined {
    return this.refusals.get(key);
  }

  add(key: string, refusal: Refusal): Refusal {
    if (this.isFull) return refusal;
    this.bytes += BYTES_PER_ENTRY + key.length + refusal.explanation.length;
    this.refusals.set(key, refusal);
    return refusal;
  }

  clear(): void {
    this.refusals.clear();
    this.bytes = 0;
  }
}
