// What may stand in a Graphite path: letters and digits of any script, `_` and `-`, with dots between levels.

/** True for most names that need no cleaning, and for none that does. */
export function isClean(name: string): boolean {
  return /^[\w-]+(?:\.[\w-]+)*$/.test(name);
}

/** Cleans a dotted name as Etsy's StatsD does, but keeps letters of every script and removes empty levels. */
export function cleanPath(name: string): string {
  if (isClean(name)) return name;
  return name
    .replace(/\s+/g, "_")
    .replaceAll("/", "-")
    .replace(/[^\p{L}\p{M}\p{N}_.-]/gu, "")
    .split(".")
    .filter(Boolean)
    .join(".");
}

/** Makes one level of a field. With no replacement character, dots stay and so make levels, as in Bucky. */
export function cleanLevel(field: string, replaceChar: string | null): string {
  if (/^[\w-]*$/.test(field)) return field;
  if (replaceChar === null) return cleanPath(field.replace(/[^\p{L}\p{M}\p{N}_.-]/gu, "_"));
  return field.replace(/[^\p{L}\p{M}\p{N}_-]/gu, replaceChar);
}

/** The levels of an IPv4 address. Other text may stand before the first and after the last, as in `ip-10.0.0.1_80`. */
const ADDRESS_LEVELS = /(?<=^|\.)[^.]*\d(?:\.\d{1,3}){2,}\.\d[^.]*/g;

export function repeatsLevel(path: string): boolean {
  return /(?:^|\.)([^.]+)\.\1(?:\.|$)/.test(path);
}

/** `a.a.b.c.c.b` becomes `a.b.c.b`. Only Bucky's style takes levels out of an address such as `10.0.0.1`. */
export function stripRepeatedLevels(path: string, style?: "statsgate" | "bucky"): string {
  if (!repeatsLevel(path)) return path;
  // No path holds a line break, so one can stand in for the dots that must not split.
  const guarded = style === "bucky" ? path : path.replace(ADDRESS_LEVELS, (found) => found.replaceAll(".", "\n"));
  return guarded
    .split(".")
    .filter((level, index, levels) => level !== levels[index - 1])
    .join(".")
    .replaceAll("\n", ".");
}

/** Joins the parts that are not empty. */
export function joinLevels(...parts: (string | null | undefined)[]): string {
  return parts.filter(Boolean).join(".");
}

/** In V8 a part of a string keeps the whole alive, so what is held for long is copied first. */
export function ownCopy(name: string): string {
  return Buffer.from(name).toString();
}
