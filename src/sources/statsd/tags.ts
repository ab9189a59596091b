export type Tags = Map<string, string>;

const UNSAFE_IN_KEY = /[\s\p{Cc};!^="\uFFFD]/gu;
// Carbon reads a path that ends in `"}` as OpenMetrics, hence the quote.
const UNSAFE_IN_VALUE = /^~|[\s\p{Cc};"\uFFFD]/gu;

/** Takes the text after `|#`. */
export function takeDogStatsdTags(list: string, tags: Tags): void {
  for (const pair of list.split(",")) addTag(pair, pair.indexOf(pair.includes(":") ? ":" : "="), tags);
}

/** A bare tag gets the value `true`, and a value without a key, as in `:admin`, the key `_`. */
export function addTag(pair: string, separatorAt: number, tags: Tags): void {
  if (separatorAt < 0) putTag(pair, "true", tags);
  else putTag(pair.slice(0, separatorAt).trim() || "_", pair.slice(separatorAt + 1), tags);
}

/** The text after `|#`, less the empty fields that may follow it. A tag that has pipes within, as `in|80||`, keeps all. */
export function trimTagList(list: string): string {
  const text = list.replaceAll("\0", "");
  const pipe = text.indexOf("|", text.lastIndexOf(",") + 1);
  return pipe >= 0 && /^[|\s]*$/.test(text.slice(pipe)) ? text.slice(0, pipe) : text;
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
