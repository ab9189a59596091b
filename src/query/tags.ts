import { quote } from "../base/quote.js";
import { QueryError } from "./errors.js";
import { compileRegex } from "./regex.js";

export type Tags = ReadonlyMap<string, string>;
/** `needs` is text that is in every path that passes, and is quicker to look for. */
export type TagFilter = ((tags: Tags) => boolean) & { readonly needs?: string };

/** The tags of `name;k=v`, where the name is the tag `name`. */
export function tagsOf(path: string): Tags {
  const [name, ...pairs] = path.split(";");
  const tags = new Map<string, string>();
  for (const pair of pairs) {
    const equalsAt = pair.indexOf("=");
    if (equalsAt > 0) tags.set(pair.slice(0, equalsAt), pair.slice(equalsAt + 1));
  }
  return tags.set("name", name!);
}

/** Compiles `tag=value`, `tag!=value`, `tag=~pattern` or `tag!=~pattern`. A missing tag counts as empty. */
export function compileTagFilter(text: string): TagFilter {
  const [, tag, negation, tilde, wanted = ""] = /^([^;!=]+)(!?)=(~?)([^;]*)$/.exec(text) ?? [];
  if (tag === undefined) {
    throw new QueryError(`${quote(text)} is no tag expression; expected tag=value, or one with !=, =~ or !=~`);
  }
  const pattern = tilde ? compileRegex(wanted) : undefined;
  const passes = (tags: Tags): boolean => {
    const value = tags.get(tag) ?? "";
    return (pattern ? pattern.matcher(value).lookingAt() : value === wanted) === (negation === "");
  };
  if (pattern || negation || wanted === "") return passes;
  return Object.assign(passes, { needs: tag === "name" ? `${wanted};` : `;${tag}=${wanted}` });
}
