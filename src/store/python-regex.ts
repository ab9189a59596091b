const PIECE = /\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<|\(\?P=\w+\)|\(\?#[^)]*\)|\{(?:\d+|\d*,\d*)\}|./gsu;
const WORD = "\\p{L}\\p{N}_";

const OUTSIDE_SETS: Record<string, string> = {
  "\\A": "^",
  "\\Z": "$",
  "\\w": `[${WORD}]`,
  "\\W": `[^${WORD}]`,
  "(?P<": "(?<",
  "{": "\\{",
  "}": "\\}",
  "]": "\\]",
};

/** Compiles a pattern of Python's `re`, which Carbon's files are written for. What has no like here is an error. */
export function compilePythonRegex(pattern: string): RegExp {
  const ignoresCase = pattern.startsWith("(?i)");
  const source = pattern.slice(ignoresCase ? 4 : 0).replace(PIECE, translate);
  try {
    return new RegExp(source, ignoresCase ? "iu" : "u");
  } catch (error) {
    const fault = (error as Error).message.split(": ").at(-1)!.toLowerCase();
    throw new Error(`cannot use ${pattern} as a regular expression: ${fault}`, { cause: error });
  }
}

function translate(piece: string): string {
  if (Object.hasOwn(OUTSIDE_SETS, piece)) return OUTSIDE_SETS[piece]!;
  if (piece.startsWith("(?P=")) return `\\k<${piece.slice(4, -1)}>`;
  if (piece.startsWith("(?#")) return "";
  if (piece.startsWith("{,")) return `{0${piece.slice(1)}`;
  if (!piece.startsWith("[")) return translateEscape(piece);
  return piece
    .replace(/^(\[\^?)\]/, "$1\\]")
    .replace(/\\./gsu, (escape) => (escape === "\\w" ? WORD : translateEscape(escape)));
}

/** Python lets a backslash stand before any sign, and JavaScript only before some. */
function translateEscape(piece: string): string {
  return /^\\[^A-Za-z\d]$/u.test(piece) ? `\\u{${piece.codePointAt(1)!.toString(16)}}` : piece;
}
