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

/** `a.a.b.c.c.b` becomes `a.b.c.b`. */
export function stripRepeatedLevels(path: string): string {
  if (!/(?:^|\.)([^.]+)\.\1(?:\.|$)/.test(path)) return path;
  return path
    .split(".")
    .filter((level, index, levels) => level !== levels[index - 1])
    .join(".");
}

/** Joins the parts that are not empty. */
export function joinLevels(...parts: (string | null | undefined)[]): string {
  return parts.filter(Boolean).join(".");
}
