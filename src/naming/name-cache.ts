import type { Refusal } from "./namer.js";

const MAX_CHARACTERS = 8_000_000;
const ENTRY_CHARACTERS = 50;

/** What naming made of each spelling. When it is full, it starts afresh. */
export class NameCache {
  private readonly names = new Map<string, string | Refusal>();
  private characters = 0;

  get(spelling: string): string | Refusal | undefined {
    return this.names.get(spelling);
  }

  remember(spelling: string, path: string | Refusal): string | Refusal {
    if ((this.characters += spelling.length + ENTRY_CHARACTERS) > MAX_CHARACTERS) this.clear();
    this.names.set(spelling, path);
    return path;
  }

  clear(): void {
    this.names.clear();
    this.characters = 0;
  }
}
