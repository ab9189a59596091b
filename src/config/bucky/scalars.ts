// The values of Python's strings and numbers.
import { LineFault, type Token } from "./tokens.js";

const ESCAPE = /\\(?:[0-7]{1,3}|x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)/gs;
const SIMPLE_ESCAPES: Record<string, string> = {
  "\n": "",
  "\\": "\\",
  "'": "'",
  '"': '"',
  a: "\x07",
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
};

/** Bytes are text here, as they are in Python 2. */
export function stringValue({ text, line }: Token): string {
  const [opening, letters = "", quote = ""] = /^([a-z]*)("""|'''|"|')/i.exec(text)!;
  const prefix = letters.toLowerCase();
  const body = text.slice(opening.length, -quote.length);
  if (prefix.includes("f")) throw new LineFault(line, "an f-string is code, which is never run; write the text out");
  if (prefix.includes("r")) return body;

  return body.replace(ESCAPE, (escape) => {
    const letter = escape[1]!;
    if (Object.hasOwn(SIMPLE_ESCAPES, letter)) return SIMPLE_ESCAPES[letter]!;
    if (/[0-7]/.test(letter)) return String.fromCharCode(parseInt(escape.slice(1), 8));
    if (!(prefix === "b" ? "x" : "xuUN").includes(letter)) return escape;
    if (letter === "N") throw new LineFault(line, "\\N{…} is not read; write the character itself, or \\uXXXX");
    const code = parseInt(escape.slice(2), 16);
    if (code <= 0x10ffff) return String.fromCodePoint(code);
    throw new LineFault(line, `${escape} is no valid escape; for a backslash, write two`);
  });
}

/** Python 2's `0755` and `10L` are numbers too. */
export function numberValue({ text, line }: Token): number {
  const digits = text.replace(/(?<=[\da-fox])_(?=[\da-f])/gi, "").replace(/^(\w+)L$/i, "$1");
  const value = Number(digits.replace(/^0(?=\d+$)/, "0o"));
  if (Number.isNaN(value)) throw new LineFault(line, `${text} is not a number; text goes in quotes`);
  return value;
}
