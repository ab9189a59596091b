import type { Refusal } from "../../naming/namer.js";

const MAX_BYTES = 16 << 20;
const BYTES_PER_ENTRY = 64;

/** Remembers refused keys, which spares naming them again. When full it starts over, at a cost in time only. */
export class RefusalCache {
  private readonly refusals = new Map<string, Refusal>();
  private bytes = 0;

  get size(): number {
    return this.refusals.size;
  }

  get(key: string): Refusal | undefined {
    return this.refusals.get(key);
  }

  add(key: string, refusal: Refusal): Refusal {
    const bytes = BYTES_PER_ENTRY + key.length + refusal.explanation.length;
    if (this.bytes + bytes > MAX_BYTES) this.clear();
    this.bytes += bytes;
    this.refusals.set(key, refusal);
    return refusal;
  }

  clear(): void {
    this.refusals.clear();
    this.bytes = 0;
  }
}
