// Looking for tags, their values and the series that have them.
import type { Catalog } from "./catalog.js";
import { enforce } from "./limits.js";
import { compileRegex } from "./regex.js";
import { byText } from "./series.js";
import { compileTagFilter, type Tags } from "./tags.js";

interface Listing {
  /** A pattern that must match from the start. */
  readonly filter: string;
  readonly limit?: number | undefined;
}

interface Completion {
  /** Tag expressions that narrow the series down. */
  readonly expressions: readonly string[];
  /** The tag whose values are wanted. Without it, tags are. */
  readonly tag?: string;
  readonly prefix: string;
  readonly limit: number;
}

function passing(catalog: Catalog, expressions: readonly string[]): { path: string; tags: Tags }[] {
  enforce("expressions", expressions.length);
  for (const { length } of expressions) enforce("characters in an expression", length);
  return catalog.findTagged(expressions.map(compileTagFilter));
}

/** The distinct tags of some series, or the values of one tag, in order and with the number of series that have each. */
function tally(list: readonly { tags: Tags }[], tag?: string): [text: string, count: number][] {
  const counts = new Map<string, number>();
  for (const { tags } of list) {
    for (const text of tag === undefined ? tags.keys() : [tags.get(tag)]) {
      if (text !== undefined) counts.set(text, (counts.get(text) ?? 0) + 1);
    }
  }
  return [...counts].sort(([a], [b]) => byText(a, b));
}

/** Graphite's ids are the rows of its database. Here they are places in the whole list. */
function select(
  tallied: [string, number][],
  { filter, limit }: Listing,
): { id: number; text: string; count: number }[] {
  enforce("characters in an expression", filter.length);
  const pattern = filter === "" ? undefined : compileRegex(filter);
  return tallied
    .map(([text, count], index) => ({ id: index + 1, text, count }))
    .filter(({ text }) => pattern?.matcher(text).lookingAt() ?? true)
    .slice(0, limit);
}

export function listTags(catalog: Catalog, listing: Listing): object[] {
  return select(tally(passing(catalog, [])), listing).map(({ id, text }) => ({ id, tag: text }));
}

/** Null for a tag that no series has. */
export function describeTag(catalog: Catalog, { tag, ...listing }: Listing & { tag: string }): object | null {
  const all = passing(catalog, []);
  const place = tally(all).findIndex(([text]) => text === tag);
  const values = select(tally(all, tag), listing).map(({ id, text, count }) => ({ id, value: text, count }));
  return place < 0 ? null : { id: place + 1, tag, values };
}

export function findSeries(catalog: Catalog, expressions: readonly string[]): string[] {
  return passing(catalog, expressions).map(({ path }) => path);
}

export function completeTags(catalog: Catalog, { expressions, tag, prefix, limit }: Completion): string[] {
  const used = new Set(tag === undefined ? expressions.map((text) => text.split(/[!=]/, 1)[0]) : []);
  return tally(passing(catalog, expressions), tag)
    .map(([text]) => text)
    .filter((text) => text.startsWith(prefix) && !used.has(text))
    .slice(0, limit);
}
