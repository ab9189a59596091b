import { createHash } from "node:crypto";
import { cleanLevel } from "../../naming/clean.js";

/** At three bytes a character, this and a suffix still fit a file name. */
const MAX_CHARACTERS = 80;

/**
 * Gives each device or mount point one level of its own, whatever `names.replaceChar` says. Of those that would share
 * a level, all but the first in sorted order get a suffix.
 */
export function withLevels<Item extends { readonly name: string }>(items: readonly Item[]): [string, Item][] {
  const taken = new Set<string>();
  return items
    .toSorted((a, b) => (a.name < b.name ? -1 : 1))
    .map((item) => {
      const plain = cleanLevel(item.name.replace(/^\//, "").replaceAll("/", "-"), "_") || "root";
      const level = taken.has(plain) || plain.length > MAX_CHARACTERS ? withSuffix(plain, item.name) : plain;
      taken.add(level);
      return [level, item];
    });
}

function withSuffix(level: string, name: string): string {
  const start = cleanLevel(level.slice(0, MAX_CHARACTERS), "_");
  return `${start}-${createHash("sha256").update(name).digest("hex").slice(0, 6)}`;
}
