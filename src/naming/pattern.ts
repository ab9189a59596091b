const REGEX_LITERAL = /^\/(.*)\/(i?u?)$/s;
const GLOB_PIECE = /\*\*|[*?]|\{[^{}]*\}|[^*?]/gs;

/**
 * Compiles a name pattern from the config. `/…/` is a regular expression that may match anywhere. Anything else is a
 * glob over the whole name: `*` stays within a level, `**` crosses levels, `?` is one character and `{a,b}` a choice.
 * Each `*`, `**` and choice is a numbered group.
 */
export function compilePattern(pattern: string): RegExp {
  const [, source, flags] = REGEX_LITERAL.exec(pattern) ?? [];
  if (source !== undefined) return new RegExp(source, flags);
  if (/^$|[\\^$|+()[\]/\s]/.test(pattern)) {
    throw new Error("this glob can match no cleaned name; write a regular expression between slashes, as in /^api\\./");
  }
  return new RegExp(`^${pattern.replace(GLOB_PIECE, translate)}$`, "u");
}

function translate(piece: string): string {
  if (piece === "**") return "(.*)";
  if (piece === "*") return "([^.]*)";
  if (piece === "?") return "[^.]";
  if (piece === "{" || piece === "}") throw new Error("this glob has a brace without its partner");
  if (piece === ".") return "\\.";
  if (!piece.startsWith("{")) return piece;
  const choices = piece.slice(1, -1).split(",");
  return `(${choices.map((choice) => choice.replace(GLOB_PIECE, translate).replaceAll("(", "(?:")).join("|")})`;
}

/** Whether the pattern has a group for every `$1`, `$2` and so on in the replacement. */
export function hasGroupsFor(pattern: string, replacement: string): boolean {
  const { source, flags } = compilePattern(pattern);
  const groups = new RegExp(`${source}|`, flags).exec("")!.length - 1;
  return [...replacement.matchAll(/\$(\d)/g)].every(([, digit]) => Number(digit) >= 1 && Number(digit) <= groups);
}
