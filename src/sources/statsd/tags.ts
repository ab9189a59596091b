export type Tags = Map<string, string>;

// A separator starts tags only where `key=` follows, so that names such as `Users#show` and `rows[0]` stay names.
const INLINE_TAGS = /[,;#](?=[^,;#=[]*=)|\[(?=[^[\]=]*=[^[\]]*\])/;
const UNSAFE_IN_KEY = /[\s\p{Cc};!^="\uFFFD]/gu;
// Carbon reads a path that ends in `"}` as OpenMetrics, hence the quote.
const UNSAFE_IN_VALUE = /^~|[\s\p{Cc};"\uFFFD]/gu;

/** Takes Influx (`a,k=v`), Graphite (`a;k=v`), Librato (`a#k=v`) or SignalFx (`a[k=v]`) tags out of a name. */
export function takeInlineTags(spelled: string, tags: Tags): string {
  const found = INLINE_TAGS.exec(spelled);
  if (!found) return spelled;
  const [opener] = found;
  const end = opener === "[" ? spelled.indexOf("]", found.index) : spelled.length;
  for (const pair of spelled.slice(found.index + 1, end).split(opener === ";" ? ";" : ",")) {
    addTag(pair, pair.indexOf("="), tags);
  }
  return spelled.slice(0, found.index) + spelled.slice(end + 1);
}

/** Takes the text after `|#`. */
export function takeDogStatsdTags(list: string, tags: Tags): void {
  for (const pair of list.split(",")) addTag(pair, pair.indexOf(pair.includes(":") ? ":" : "="), tags);
}

/** A bare tag gets the value `true`. */
export function addTag(pair: string, separatorAt: number, tags: Tags): void {
  if (separatorAt < 0) putTag(pair, "true", tags);
  else putTag(pair.slice(0, separatorAt), pair.slice(separatorAt + 1), tags);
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
