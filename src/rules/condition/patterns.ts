// Conditions come from the network too, so no pattern here can backtrack.
import { createRequire } from "node:module";
import type * as Re2 from "re2js";
import { messageOf } from "../../base/errors.js";
import { compilePattern } from "../../naming/pattern.js";

export type TextTest = (text: string) => boolean;

/** RE2 takes time in proportion to the text times this. */
const MAX_INSTRUCTIONS = 2000;
const MAX_REMEMBERED = 200_000;
const MAX_REMEMBERED_CHARACTERS = 8_000_000;

export const CLASS_INTERSECTION = /(?<!\\)\[[^\]]{1,200}&&\[/;
/** What Riemann's patterns can do and RE2's cannot. These only explain why RE2 has refused one. */
const JAVA_ONLY: readonly (readonly [RegExp, string])[] = [
  [/\(\?<?[=!]/, "look-around"],
  [/\\[1-9]|\\k</, "back-references"],
  [/\(\?>/, "atomic groups"],
  [/(?<!\\)[*+?}]\+/, "possessive quantifiers"],
  [
    /\\[pP]\{(?:Is|In|java|\w+=|Al|ASCII|Blank|Cntrl|X?Digit|Graph|Lower|Print|Punct|Space|Upper)/,
    "classes such as \\p{Alpha}",
  ],
  [/\\[ceGhHNRuVXZ]/, "the escapes \\c \\e \\G \\h \\H \\N \\R \\u \\V \\X \\Z"],
  [/\(\?[a-z-]{0,8}[dux]/, "the flags d, u and x"],
];

export const beyondRe2 = (feature: string): string =>
  `this is no RE2 pattern: unlike Java's, which Riemann uses, RE2's patterns do without ${feature}`;

/** The results that all patterns together remember, which take at most 30 MB. */
const remembered = { memories: new Set<Map<string, boolean>>(), count: 0, characters: 0 };
let re2: typeof Re2 | undefined;

/** The patterns of one condition, which share its limit. */
export class Patterns {
  private instructions = 0;

  /** The whole text, with `%` for any run of characters. */
  like(pattern: string): TextTest {
    const [head = "", ...middle] = pattern.split("%");
    const tail = middle.pop();
    if (tail === undefined) return (text) => text === head;
    return (text) => {
      if (!text.startsWith(head) || !text.endsWith(tail)) return false;
      let at = head.length;
      for (const piece of middle) {
        const found = text.indexOf(piece, at);
        if (found < 0) return false;
        at = found + piece.length;
      }
      return at <= text.length - tail.length;
    };
  }

  /** As the globs of `names.rules`, but a service may hold spaces and slashes, so any other character is itself. */
  glob(pattern: string): TextTest {
    // Those characters pass through the shared translation as stand-ins, which are digits between two private marks.
    const hidden = pattern.replace(/[^\w.*?{},-]/gu, (character) => `\uE000${character.codePointAt(0)!}\uE000`);
    const source = compilePattern(hidden).source.replace(
      /\uE000(\d+)\uE000/g,
      (_standIn, code: string) => `\\x{${Number(code).toString(16)}}`,
    );
    return this.search(`(?s)${source}`);
  }

  /** A regular expression that may match anywhere. */
  search(source: string): TextTest {
    const pattern = compileRe2(source);
    this.instructions += pattern.programSize();
    if (this.instructions > MAX_INSTRUCTIONS) throw new Error("the patterns are too large");
    return remembering((text) => pattern.test(text));
  }
}

/** For text that may hold patterns and is compiled under a time limit, which must not strike while a module loads. */
export function loadPatterns(text: string): void {
  if (/~=|glob/.test(text)) loadRe2();
}

/** The same names come again at each flush, and a look-up is many times faster than RE2. */
function remembering(test: TextTest): TextTest {
  const memory = new Map<string, boolean>();
  return (text) => {
    let matches = memory.get(text);
    if (matches !== undefined) return matches;
    matches = test(text);
    if (++remembered.count > MAX_REMEMBERED || (remembered.characters += text.length) > MAX_REMEMBERED_CHARACTERS) {
      for (const full of remembered.memories) full.clear();
      remembered.memories.clear();
      remembered.count = remembered.characters = 0;
    }
    if (memory.size === 0) remembered.memories.add(memory);
    memory.set(text, matches);
    return matches;
  };
}

/** At the first pattern, since it takes memory that most gateways need not spend. */
function loadRe2(): typeof Re2 {
  return (re2 ??= createRequire(import.meta.url)("re2js") as typeof Re2);
}

function compileRe2(source: string): Re2.RE2JS {
  const { RE2JS } = loadRe2();
  try {
    return RE2JS.compile(source);
  } catch (error) {
    const [, feature] = JAVA_ONLY.find(([sign]) => sign.test(source)) ?? [];
    const detail = `(${messageOf(error).slice(0, 200)})`;
    throw new Error(`${feature ? beyondRe2(feature) : "this is no RE2 pattern"} ${detail}`, { cause: error });
  }
}
