// Conditions come from the network too, so no pattern here can backtrack.
import { createRequire } from "node:module";
import type * as Re2 from "re2js";
import { messageOf } from "../../base/errors.js";
import { compilePattern } from "../../naming/pattern.js";

export type TextTest = (text: string) => boolean;

/** RE2 takes time in proportion to the text times this. */
const MAX_INSTRUCTIONS = 2000;
const MAX_REMEMBERED = 50_000;
const MAX_REMEMBERED_CHARACTERS = 2_000_000;

/** The patterns of one condition, which share its limits. */
export class Patterns {
  private instructions = 0;
  private readonly memories: Map<string, boolean>[] = [];
  private remembered = 0;
  private characters = 0;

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
    return this.remembering((text) => pattern.test(text));
  }

  /** The same names come again at each flush, and a look-up is many times faster than RE2. */
  private remembering(test: TextTest): TextTest {
    const memory = new Map<string, boolean>();
    this.memories.push(memory);
    return (text) => {
      let matches = memory.get(text);
      if (matches !== undefined) return matches;
      if (++this.remembered > MAX_REMEMBERED || (this.characters += text.length) > MAX_REMEMBERED_CHARACTERS) {
        for (const full of this.memories) full.clear();
        this.remembered = this.characters = 0;
      }
      memory.set(text, (matches = test(text)));
      return matches;
    };
  }
}

function compileRe2(source: string): Re2.RE2JS {
  // Loaded at the first pattern, since it takes memory that most gateways need not spend.
  const { RE2JS } = createRequire(import.meta.url)("re2js") as typeof Re2;
  try {
    return RE2JS.compile(source);
  } catch (error) {
    throw new Error(`this is no RE2 pattern (${messageOf(error).slice(0, 200)})`, { cause: error });
  }
}
