import { quote } from "../base/quote.js";
import { ExpressionError, placed } from "./errors.js";
import { enforce } from "./limits.js";

/** `at` is where it begins, and `text` how it was written. */
interface Written {
  readonly at: number;
  readonly text: string;
}

export interface Call extends Written {
  readonly kind: "call";
  readonly name: string;
  readonly positional: readonly Term[];
  readonly named: ReadonlyMap<string, Term>;
  readonly depth: number;
}

export type Literal = string | number | boolean | null;
export type Term = Call | (Written & ({ readonly kind: "path" } | { readonly kind: "literal"; value: Literal }));

const SPACE = /\s*/y;
const CALL_START = /([A-Za-z_]\w*)\s*\(/y;
const KEYWORD = /([A-Za-z_]\w*)\s*=/y;
const STRING = /"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'/sy;
// Only what ends an argument tells a number or a word from a path such as `5xx` or `true.count`.
const NUMBER = /-?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?(?=\s*(?:[,)]|$))/iy;
const WORD = /(?:true|false|none|inf)(?=\s*(?:[,)]|$))/iy;
const WORDS: Record<string, Literal> = { true: true, false: false, none: null, inf: Infinity };
const PATH_END = /[\s()'"|]/;

/** Parses a target: a path, or calls that are nested or piped. */
export function parseExpression(text: string): Term {
  enforce("characters in an expression", text.length);
  return new Parser(text).whole();
}

class Parser {
  private at = 0;

  constructor(private readonly text: string) {}

  whole(): Term {
    const term = this.series(1);
    this.take(SPACE);
    if (this.at < this.text.length) throw this.expected("the end");
    return term;
  }

  private series(level: number): Term {
    this.take(SPACE);
    let term = this.call(level) ?? this.path();
    while (this.takeMark("|")) {
      const piped = this.call(level, term);
      if (!piped) throw this.expected("a function");
      term = piped;
    }
    return term;
  }

  private call(level: number, piped?: Term): Call | undefined {
    const { at } = this;
    const name = this.take(CALL_START)?.[1];
    if (name === undefined) return undefined;
    placed(at, name, () => enforce("levels of nesting", level));

    const positional = piped ? [piped] : [];
    const named = new Map<string, Term>();
    if (!this.takeMark(")")) {
      do {
        const argumentAt = this.at;
        const keyword = this.take(KEYWORD)?.[1];
        if (keyword === undefined && named.size > 0) throw this.expected("a named argument");
        if (keyword === undefined) positional.push(this.argument(level));
        else if (named.has(keyword)) throw new ExpressionError(`${name}: ${keyword} is given twice`, argumentAt);
        else named.set(keyword, this.argument(level));
      } while (this.takeMark(","));
      if (!this.takeMark(")")) throw this.expected('"," or ")"');
    }

    // A pipe nests without parentheses.
    const depths = [...positional, ...named.values()].map((term) => (term.kind === "call" ? term.depth : 0));
    const depth = 1 + Math.max(0, ...depths);
    placed(at, name, () => enforce("levels of nesting", depth));
    return { kind: "call", name, positional, named, depth, at, text: this.text.slice(at, this.at).trimEnd() };
  }

  private argument(level: number): Term {
    this.take(SPACE);
    const { at } = this;
    const literal = (value: Literal): Term => ({ kind: "literal", value, at, text: this.text.slice(at, this.at) });
    // Backslashes stay as they are, since patterns and replacements need them.
    const string = this.take(STRING);
    if (string) return literal(string[1] ?? string[2]!);
    if (/["']/.test(this.text.charAt(at))) throw new ExpressionError("Syntax error: this quote is never closed", at);
    const number = this.take(NUMBER);
    if (number) return literal(Number(number[0]));
    const word = this.take(WORD);
    return word ? literal(WORDS[word[0].toLowerCase()] ?? null) : this.series(level + 1);
  }

  private path(): Term {
    const { at, text } = this;
    let braces = 0;
    for (; this.at < text.length; this.at++) {
      const character = text[this.at]!;
      if (character === "\\" && this.at + 1 < text.length) this.at++;
      else if (character === "{") braces++;
      else if (character === "}" && braces > 0) braces--;
      else if (PATH_END.test(character) || character === "}" || (character === "," && braces === 0)) break;
    }
    if (braces > 0) throw this.expected('"}"');
    if (this.at === at) throw this.expected("a path or a function");
    return { kind: "path", at, text: text.slice(at, this.at) };
  }

  private take(token: RegExp): RegExpExecArray | null {
    token.lastIndex = this.at;
    const match = token.exec(this.text);
    if (match) this.at = token.lastIndex;
    return match;
  }

  /** Takes the mark with the space around it. */
  private takeMark(mark: string): boolean {
    this.take(SPACE);
    if (this.text[this.at] !== mark) return false;
    this.at++;
    this.take(SPACE);
    return true;
  }

  private expected(what: string): ExpressionError {
    const next = this.text.codePointAt(this.at);
    const found = next === undefined ? "the end" : quote(String.fromCodePoint(next));
    return new ExpressionError(`Syntax error: expected ${what} but found ${found}`, this.at);
  }
}
