// Python's words and logical lines, for both Python 2 and 3.

export interface Token {
  readonly kind: "string" | "number" | "name" | "sign";
  readonly text: string;
  readonly line: number;
}

/** A line with all that brackets and backslashes join to it. */
interface LogicalLine {
  readonly tokens: readonly Token[];
  readonly isIndented: boolean;
}

/** Something to tell the operator about one line. */
export class LineFault extends Error {
  constructor(
    readonly line: number,
    message: string,
  ) {
    super(message);
  }
}

/** No-break spaces come with text pasted from a web page. */
const BLANK = /[ \t\f\u00A0]+|#[^\n]*|\\[ \t]*\n/y;
const STRING_START = /(?:[rubf]|[ubf]r|r[bf])?("""|'''|"|')/iy;
const NUMBER = /0[xob]\w*|(?:\d[\d_]*\.?|\.\d)[\d_]*(?:e[+-]?\d)?\w*/iy;
const NAME = /[\p{L}_][\p{L}\p{M}\p{N}_]*/uy;
const SIGN = /[-+*/%|&^<>=!:]=|./suy;
const CLOSERS: Record<string, string> = { "(": ")", "[": "]", "{": "}" };

/** Throws a `LineFault` where a quote or a bracket has no partner, since nothing after that can be trusted. */
export function logicalLines(source: string): LogicalLine[] {
  const lines: LogicalLine[] = [];
  const open: Token[] = [];
  let tokens: Token[] = [];
  let isIndented = false;
  let line = 1;

  for (let at = 0; at < source.length;) {
    let text = source[at] === "\n" ? "\n" : matchAt(BLANK, source, at)?.[0];
    if (text === "\n" && open.length === 0) {
      if (tokens.length > 0) lines.push({ tokens, isIndented });
      tokens = [];
    } else if (text === undefined) {
      const token = tokenAt(source, at, line);
      if (tokens.length === 0) isIndented = at > 0 && source[at - 1] !== "\n";
      if (token.kind === "sign") trackBrackets(open, token);
      tokens.push(token);
      text = token.text;
    }
    at += text.length;
    line += text.split("\n").length - 1;
  }
  const unclosed = open.at(-1);
  if (unclosed) throw new LineFault(unclosed.line, `this ${unclosed.text} is never closed`);
  return tokens.length > 0 ? [...lines, { tokens, isIndented }] : lines;
}

function matchAt(pattern: RegExp, source: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(source);
}

function tokenAt(source: string, at: number, line: number): Token {
  const [opening, quote] = matchAt(STRING_START, source, at) ?? [];
  if (opening && quote) {
    let end = at + opening.length;
    while (!source.startsWith(quote, end)) {
      if (end >= source.length || (source[end] === "\n" && quote.length === 1)) {
        throw new LineFault(line, `this string has no closing ${quote}`);
      }
      end += source[end] === "\\" ? 2 : 1;
    }
    return { kind: "string", text: source.slice(at, end + quote.length), line };
  }
  const number = matchAt(NUMBER, source, at)?.[0];
  if (number) return { kind: "number", text: number, line };
  const name = matchAt(NAME, source, at)?.[0];
  return name ? { kind: "name", text: name, line } : { kind: "sign", text: matchAt(SIGN, source, at)![0], line };
}

function trackBrackets(open: Token[], token: Token): void {
  if (Object.hasOwn(CLOSERS, token.text)) open.push(token);
  if (!Object.values(CLOSERS).includes(token.text)) return;
  const partner = open.pop();
  if (!partner) throw new LineFault(token.line, `this ${token.text} closes nothing`);
  if (CLOSERS[partner.text] === token.text) return;
  throw new LineFault(token.line, `this ${token.text} cannot close the ${partner.text} of line ${partner.line}`);
}
