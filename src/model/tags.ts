export type Tags = Map<string, string>;

const UNSAFE_IN_KEY = /[\s\p{Cc};!^="\uFFFD]/gu;
// Carbon reads a path that ends in `"}` as OpenMetrics, hence the quote.
const UNSAFE_IN_VALUE = /^~|[\s\p{Cc};"\uFFFD]/gu;

/** A series or a path is a cleaned name followed by its sorted `;key=value` tags. This gives where the tags begin. */
export function nameEnd(series: string): number {
  const tagsAt = series.indexOf(";");
  return tagsAt < 0 ? series.length : tagsAt;
}

/** Graphite allows no empty key or value, and keeps the key `name` for itself. */
export function putTag(givenKey: string, givenValue: string, tags: Tags): void {
  const key = givenKey.trim().replace(UNSAFE_IN_KEY, "_");
  const value = givenValue.trim();
  if (key !== "" && value !== "") tags.set(key === "name" ? "_name" : key, value.replace(UNSAFE_IN_VALUE, "_"));
}

/** `;key=value` for each tag, in Carbon's order: whole strings, by code point. */
export function formatTags(tags: Tags): string {
  const pieces = [...tags].map(([key, value]) => `;${key}=${value}`);
  const beyondBasicPlane = pieces.some((piece) => /[\u{10000}-\u{10FFFF}]/u.test(piece));
  return pieces.sort(beyondBasicPlane ? (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)) : undefined).join("");
}
