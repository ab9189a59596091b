import { RE2JS } from "re2js";
import { quote } from "../base/quote.js";
import { QueryError } from "./errors.js";
import { compileRegex } from "./regex.js";

/** A test for one level of a path, its one name, or `**` for any number of levels. */
export type Level = ((name: string) => boolean) | { readonly name: string } | "**";

const PIECE = /\\.|\[!?[^.][^\].]*\]|./gsu;

export const unescapePath = (text: string): string => text.replace(/\\(.)/gs, "$1");

/** Compiles a dotted pattern with `*`, `?`, `[a-z]`, `[!a-z]` and `{a,b}`. A backslash makes the next character plain. */
export function compileGlob(glob: string): Level[] {
  const levels: string[][] = [[]];
  for (const [piece] of glob.matchAll(PIECE)) {
    if (piece === ".") levels.push([]);
    else levels.at(-1)!.push(piece);
  }
  return levels.map(compileLevel);
}

function compileLevel(pieces: readonly string[]): Level {
  const text = pieces.join("");
  if (text === "**") return text;
  if (text === "*") return () => true;
  if (!/[*?[{}\\]/.test(text)) return { name: text };

  const unpaired = (): QueryError => new QueryError(`the braces of ${quote(text)} do not pair up within one level`);
  let braces = 0;
  const translated = pieces.map((piece) => {
    if (piece === "*") return ".*";
    if (piece === "?") return ".";
    if (piece === "," && braces > 0) return "|";
    if (piece === "{" || piece === "}") {
      braces += piece === "{" ? 1 : -1;
      if (braces < 0) throw unpaired();
      return piece === "{" ? "(?:" : ")";
    }
    if (piece === "[" || !piece.startsWith("[")) return RE2JS.quote(unescapePath(piece));
    return piece.replace(/(?<=.)[\\[^]/g, "\\$&").replace(/^\[!(?!\]$)/, "[^");
  });
  if (braces > 0) throw unpaired();
  const pattern = compileRegex(`(?s)${translated.join("")}`);
  return (name) => pattern.testExact(name);
}
