import type { Refusal } from "./namer.js";

const MAX_CHARACTERS = 16_000_000;
const ENTRY_CHARACTERS = 50;

/** What naming made of each spelling. When it is full, it starts afresh. */
export class NameCache {
  private readonly names = new Map<string, string | Refusal>();
  private characters = 0;

  get(spelling: string): string | Refusal | undefined {
    return this.names.get(spelling);
  }

  remember(spelling: string, path: string | Refusal): string | Refusal {
    const characters = spelling.length + (typeof path === "string" ? path.length : 0) + ENTRY_CHARACTERS;
    if (this.characters + characters > MAX_CHARACTERS) this.clear();
    this.characters += characters;
    this.names.set(spelling, path);
    return path;
  }

  clear(): void {
    this.names.clear();
    this.characters = 0;
  }
}
