import { quote } from "../../base/quote.js";

export interface Token {
  readonly kind: "word" | "number" | "string" | "symbol" | "end";
  /** As written, so a string has its quotes and is never taken for a keyword. */
  readonly text: string;
  readonly column: number;
}

const NUMBER = /-?\d+(?:[lLnN]|(?:\.\d*)?(?:[eE][+-]?\d+)?)(?![\p{L}\p{N}_.])/u;
/** Riemann lets a name hold `=`, `<` and `>` too, and so takes `metric>5` for one. Here they end it. */
const WORD = /(?![\d:/])(?:(?!!=)[^\s,^`'"#~@%()[\]{}=<>])+/u;
const STRING = /"(?:[^"\\]|\\.)*"/u;
const SYMBOL = /=~|~=|[!<>]=|[=<>()]/u;
const TOKEN = new RegExp(
  `(?<number>${NUMBER.source})|(?<word>${WORD.source})|(?<string>${STRING.source})|(?<symbol>${SYMBOL.source})|[\\s,]+`,
  "suy",
);
const KINDS = ["number", "word", "string", "symbol"] as const;
const ESCAPES: Record<string, string> = { '"': '"', "\\": "\\", n: "\n", r: "\r", t: "\t" };
const HINTS: Record<string, string> = {
  '"': "a string has no closing quote",
  "'": "strings take double quotes",
};

export function faultAt(column: number, fault: string): Error {
  return new Error(`${fault} at column ${column}`);
}

export function tokenize(text: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; at < text.length; at = TOKEN.lastIndex) {
    TOKEN.lastIndex = at;
    const match = TOKEN.exec(text);
    if (!match) throw faultAt(at + 1, HINTS[text[at]!] ?? `unexpected ${quote(text.slice(at).split(/\s/, 1)[0]!)}`);
    const kind = KINDS.find((name) => match.groups![name] !== undefined);
    if (kind) tokens.push({ kind, text: match[0], column: at + 1 });
  }
  return [...tokens, { kind: "end", text: "", column: text.length + 1 }];
}

/** Any other backslash stays, so that a pattern can say `\d` or `\.` without doubling it. */
export function unquote({ text }: Token): string {
  return text
    .slice(1, -1)
    .replace(/\\(?:u([\da-fA-F]{4})|(["\\nrt]))/g, (_escape, code: string | undefined, letter: string) =>
      code === undefined ? ESCAPES[letter]! : String.fromCharCode(parseInt(code, 16)),
    );
}
