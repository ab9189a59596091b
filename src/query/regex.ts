// Patterns come from the network, so they run on RE2, which takes linear time.
import { RE2JS, RE2JSException } from "re2js";
import { quote } from "../base/quote.js";
import { QueryError } from "./errors.js";
import { enforce } from "./limits.js";

const GROUP_REFERENCE = /\\(?:(\d\d?)|g<(\w+)>|\\)/g;

export function compileRegex(source: string): RE2JS {
  try {
    return RE2JS.compile(source);
  } catch (error) {
    if (!(error instanceof RE2JSException)) throw error;
    throw new QueryError(`${quote(source)} is no RE2 pattern (${error.message.slice(0, 200)})`);
  }
}

/**
 * Replaces every match. The replacement names groups as Python does: `\1`, `\g<1>` or `\g<name>`. Whatever the result
 * takes from the name goes through `copy`.
 */
export function replacer(
  pattern: RE2JS,
  replacement: string,
): (name: string, copy?: (part: string) => string) => string {
  const named = new Map(Object.entries(pattern.namedGroups()));
  const pieces: (string | number)[] = [];
  let taken = 0;
  for (const { 0: written, 1: digits, 2: name = digits, index } of replacement.matchAll(GROUP_REFERENCE)) {
    const group = name === undefined ? undefined : (named.get(name) ?? Number(name));
    if (group !== undefined && !(group <= pattern.groupCount())) {
      throw new QueryError(`the pattern has no group for ${written}`);
    }
    pieces.push(replacement.slice(taken, index), group ?? "\\");
    taken = index + written.length;
  }
  pieces.push(replacement.slice(taken));

  return (name, copy = (part) => part) => {
    const matcher = pattern.matcher(name);
    let result = "";
    let copied = 0;
    while (matcher.find()) {
      result += copy(name.slice(copied, matcher.start()));
      for (const piece of pieces) result += typeof piece === "string" ? piece : copy(matcher.group(piece) ?? "");
      enforce("characters in a name", result.length);
      copied = matcher.end();
    }
    return result + copy(name.slice(copied));
  };
}
