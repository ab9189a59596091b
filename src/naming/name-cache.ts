import type { Refusal } from "./namer.js";

const MAX_CHARACTERS = 16_000_000;
const ENTRY_CHARACTERS = 50;
/** One more would make the `Map` move them all, in one long pause. */
const MAX_ENTRIES = 1 << 18;

/** What naming made of each spelling. When it is full, it starts afresh. */
export class NameCache<Named extends { readonly path: string }> {
  private readonly names = new Map<string, Named | Refusal>();
  private characters = 0;

  get(spelling: string): Named | Refusal | undefined {
    return this.names.get(spelling);
  }

  remember(spelling: string, named: Named | Refusal): Named | Refusal {
    const characters = spelling.length + ("path" in named ? named.path.length : 0) + ENTRY_CHARACTERS;
    if (this.characters + characters > MAX_CHARACTERS || this.names.size === MAX_ENTRIES) this.clear();
    this.characters += characters;
    this.names.set(spelling, named);
    return named;
  }

  clear(): void {
    this.names.clear();
    this.characters = 0;
  }
}
