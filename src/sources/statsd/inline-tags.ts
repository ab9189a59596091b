// Tags within the name: Influx's `a,k=v`, Graphite's `a;k=v`, Librato's `a#k=v` and SignalFx's `a[k=v]`.
import type { Tags } from "../../model/tags.js";
import { addTag } from "./tags.js";

const EQUALS = 0x3d;
// A separator starts tags only where `key=` follows, so that names such as `Users#show` and `rows[0]` stay names.
const OPENER = /(?<!\\),(?=(?:\\[,=]|[^,;#=[:])*=)|[;#](?=[^,;#=[:]*=)|\[(?=[^[\]=:]*=[^[\]]*\])/;
const INFLUX_PAIR = /((?:\\.|[^,=])*)(?:=((?:\\.|[^,])*))?,?/gs;
/** Two backslashes escape nothing and stay two, as in `\\server\share`. */
const INFLUX_ESCAPE = /(\\\\)|\\([,= ])/g;
const TYPED_VALUE = /:[^:|]*\|(ms|[cmghds])[\0- ]*(?:[|:]|$)/;
const UP_TO_LAST_KEY = { comma: /^.*,[^,;#=:]*=/s, semicolon: /^.*;[^,;#=:]*=/s };

/** Gives the name without its tags. */
export function takeInlineTags(spelled: string, tags: Tags): string {
  const found = OPENER.exec(spelled);
  if (!found) return spelled;
  const [opener] = found;
  const end = opener === "[" ? spelled.indexOf("]", found.index) : spelled.length;
  const list = spelled.slice(found.index + 1, end);
  if (opener === ",") takeInfluxTags(list, tags);
  else for (const pair of list.split(opener === ";" ? ";" : ",")) addTag(pair, pair.indexOf("="), tags);
  return spelled.slice(0, found.index) + spelled.slice(end + 1);
}

function takeInfluxTags(list: string, tags: Tags): void {
  for (const [, escapedKey = "", value] of list.matchAll(INFLUX_PAIR)) {
    const key = escapedKey.replace(INFLUX_ESCAPE, "$1$2");
    if (value === undefined) addTag(key, -1, tags);
    else addTag(`${key}=${value.replace(INFLUX_ESCAPE, "$1$2")}`, key.length, tags);
  }
}

export function hasInlineTags(bytes: Buffer, start: number, nameEnd: number): boolean {
  return holdsEquals(bytes, start, nameEnd) && OPENER.test(bytes.toString("latin1", start, nameEnd));
}

/** The colon that ends a line's name. It is the first one, unless that lies within a tag. */
export function findNameEnd(bytes: Buffer, start: number, firstColon: number, end: number): number {
  if (!holdsEquals(bytes, start, firstColon)) return firstColon;
  // In Latin-1, an index in the text is one in the bytes.
  const text = bytes.toString("latin1", start, end);
  const opener = OPENER.exec(text);
  if (!opener || start + opener.index > firstColon) return firstColon;
  const colonAfter = (index: number): number => Math.max(firstColon, start + text.indexOf(":", index));
  if (opener[0] === "[") return colonAfter(text.indexOf("]", opener.index));

  const value = TYPED_VALUE.exec(text);
  if (!value) return firstColon;
  if (value[1] !== "s") return colonAfter(value.index);
  // A set's member may hold colons as well. Were they the last tag's, each IPv6 address would make a series.
  const upToLastKey = UP_TO_LAST_KEY[opener[0] === ";" ? "semicolon" : "comma"];
  return colonAfter(upToLastKey.exec(text.slice(0, value.index))?.[0].length ?? 0);
}

/** Spares most lines the making of a string. */
function holdsEquals(bytes: Buffer, at: number, end: number): boolean {
  while (at < end && bytes[at] !== EQUALS) at++;
  return at < end;
}
