// Python's `re` in JavaScript's terms. What JavaScript lacks is built from lookarounds and groups of our own, so every
// group gets a name, and Python's numbers are counted here.
const ESCAPE = String.raw`\\(?:[NpPu]\{[^}]*\}|k<\w+>|x..|u.{4}|U.{8}|[0-7]{3}|0[0-7]?|\d\d?|.)`;
const SET = String.raw`\[\^?\]?(?:\\.|[^\]\\])*\]`;
const OPENING = String.raw`\((?:\?(?:P=[^)]+\)|#[^)]*\)|<?[=!]|P?<[^>]+>|>|\([^)]+\)|[a-z]*(?:-[a-z]+)?[:)]))?`;
const PIECE = new RegExp(`${ESCAPE}|${SET}|${OPENING}|.`, "suy");
const REPEAT = /(?:[*+?]|\{(?:\d+|\d*,\d*)\})[?+]?/y;
const FILLER = /\(\?#[^)]*\)/y;
const VERBOSE_FILLER = /\(\?#[^)]*\)|\s|#.*/y;
const MEMBER = new RegExp(`(${ESCAPE}|.)(?:-(${ESCAPE}|.))?`, "gsu");

const CLASSES: Record<string, [unicode: string, ascii: string]> = {
  d: ["\\p{Nd}", "\\d"],
  s: ["\\s", " \\t-\\r"],
  w: ["\\p{L}\\p{N}_", "\\w"],
};
const LAST_CASED = 0x1f189;

/** Python takes the pattern, but nothing here can stand for it. */
export class Untranslatable extends Error {}

/** Compiles a pattern of Python's `re`, which Carbon's files are written for, to test texts of one line. */
export function compilePythonRegex(pattern: string): RegExp {
  try {
    return new Translation(pattern).compile();
  } catch (error) {
    if (error instanceof Untranslatable) throw error;
    const fault = (error as Error).message.split(": ").at(-1)!.toLowerCase();
    throw new Error(`cannot use ${pattern} as a regular expression: ${fault}`, { cause: error });
  }
}

class Translation {
  private at = 0;
  private flags = "";
  /** The names of the groups so far, where they have one. */
  private readonly groups: (string | undefined)[] = [];
  private atomics = 0;
  private isBehind = false;
  /** Node 20 can ignore case only in a whole pattern. */
  private readonly foldsByHand: boolean;
  /** Whether a part may depend on whether a group took part. */
  private readonly marksGroups: boolean;

  constructor(private readonly pattern: string) {
    this.foldsByHand = /\(\?[a-z-]*i[a-z-]*:/.test(pattern);
    this.marksGroups = /\\[1-9k]|\(\?(?:P=|\()/.test(pattern);
  }

  compile(): RegExp {
    const source = this.branches().join("|");
    if (this.at < this.pattern.length) throw new Error("unmatched ')'");
    return new RegExp(source, this.flags.includes("i") && !this.foldsByHand ? "isu" : "su");
  }

  private read(what: RegExp): string | undefined {
    what.lastIndex = this.at;
    const [text] = what.exec(this.pattern) ?? [];
    this.at += text?.length ?? 0;
    return text;
  }

  /** Up to the end of the pattern or of the group. */
  private branches(): string[] {
    const branches: string[][] = [[]];
    for (let isRepeatable = false; ;) {
      while (this.read(this.flags.includes("x") ? VERBOSE_FILLER : FILLER));
      if ((this.pattern[this.at] ?? ")") === ")") return branches.map((parts) => parts.join(""));
      const [parts, repeat] = [branches.at(-1)!, this.read(REPEAT)];
      const piece = repeat ?? this.read(PIECE)!;
      if (repeat && !isRepeatable) throw new Error("nothing to repeat");
      if (repeat) parts.push(this.repeated(parts.pop()!, repeat.replace("{,", "{0,")));
      else if (piece === "|") branches.push([]);
      else parts.push(piece.startsWith("(") ? this.group(piece) : this.single(piece));
      isRepeatable = !repeat && !"|^$".includes(piece);
    }
  }

  private repeated(part: string, repeat: string): string {
    // A repeat that matches nothing would leave its groups unset.
    if (repeat === "?") return `(?:${part}|)`;
    const whole = part.length === 1 ? part : `(?:${part})`;
    return /.\+$/.test(repeat) ? this.atomic(whole + repeat.slice(0, -1)) : whole + repeat;
  }

  /** A lookahead never gives back. What stands in a lookbehind has one length anyway. */
  private atomic(source: string): string {
    const name = `a${this.atomics++}`;
    return this.isBehind ? `(?:${source})` : `(?=(?<${name}>${source}))\\k<${name}>`;
  }

  private group(opening: string): string {
    if (opening.startsWith("(?P=")) return this.reference(opening.slice(4, -1));
    const [, added, removed = "", ending] = /^\(\?([aimsux]*)(?:-([imsx]+))?([:)])$/.exec(opening) ?? [];
    const { flags, isBehind } = this;
    if (added !== undefined) {
      const ended = added.includes("u") ? `a${removed}` : removed;
      this.flags = (flags + added).replace(new RegExp(`[${ended}]`, "g"), "");
    } else if (/^\(\?[a-z-]*[:)]$/.test(opening)) throw new Error("unknown flag");
    if (ending === ")") return "";

    const isLook = /^\(\?<?[=!]$/.test(opening);
    if (isLook) this.isBehind = opening.includes("<");
    const name = /^\(\?P?<(.+)>$/su.exec(opening)?.[1];
    const number = opening === "(" || name !== undefined ? this.groups.push(name) : 0;
    const branches = this.branches();
    if (!this.read(/\)/y)) throw new Error("unterminated group");
    [this.flags, this.isBehind] = [flags, isBehind];

    const source = branches.join("|");
    if (isLook) return `${opening}${source})`;
    // The mark holds the text's last character, so that it is never empty, as the group may be.
    if (number > 0) return `(?<g${number}>${source})${this.marksGroups ? `(?=.*$(?<=(?<m${number}>.)))` : ""}`;
    if (opening === "(?>") return this.atomic(source);
    if (!opening.startsWith("(?(")) return `(?:${source})`;
    if (branches.length > 2) throw new Error("a condition has more than two branches");
    const unset = isUnset(this.numberOf(opening.slice(3, -1)));
    return `(?:(?!${unset})${branches[0]}|(?=${unset})${branches[1] ?? ""})`;
  }

  private numberOf(group: string): number {
    return /^\d+$/.test(group) ? Number(group) : this.groups.indexOf(group) + 1;
  }

  /** In Python, a group that took no part matches nothing. */
  private reference(group: string): string {
    const number = this.numberOf(group);
    return `(?!${isUnset(number)})\\k<g${number}>`;
  }

  private single(piece: string): string {
    if (piece === "[" || piece === "\\") throw new Error(`unterminated ${piece}`);
    if ("^$.".includes(piece)) return piece;
    // `statsgate config` shows the patterns of a Bucky file, so the usual ones stay readable.
    if (!this.foldsByHand && /^(?:[\w-]|\\\.)$/.test(piece)) return piece;
    if (piece === "\\A" || piece === "\\Z") return piece === "\\A" ? "^" : "$";
    if (/^\\[1-9]\d?$/.test(piece)) return this.reference(piece.slice(1));
    if (piece.startsWith("\\k<")) return this.reference(piece.slice(3, -1));
    if (piece === "\\b" || piece === "\\B") {
      const word = this.set("\\w");
      const edge = `(?<=${word})(?!${word})|(?<!${word})(?=${word})`;
      return piece === "\\b" ? `(?:${edge})` : `(?!${edge})`;
    }
    const [, negation, members = piece] = /^\[(\^?)(.+)\]$/su.exec(piece) ?? [];
    const source = this.set(members, negation === "^");
    return this.foldsByHand && this.flags.includes("i") ? inAnyCase(source) : source;
  }

  private set(members: string, isNegated = false): string {
    let plain = "";
    const complements: string[] = [];
    for (const [, from, to] of members.matchAll(MEMBER)) {
      const letter = /^\\([dsw])$/i.exec(from!)?.[1];
      const named = letter && CLASSES[letter.toLowerCase()]![this.flags.includes("a") ? 1 : 0];
      if (named && to) throw new Error("invalid character class");
      if (!named) plain += to ? `${character(from!)}-${character(to)}` : character(from!);
      else if (letter in CLASSES) plain += named;
      else complements.push(`[^${named}]`);
    }
    if (complements.length === 0) return `[${isNegated ? "^" : ""}${plain}]`;
    const any = [`[${plain}]`, ...complements].join("|");
    return `(?:(?${isNegated ? "!" : "="}${any}).)`;
  }
}

/** A reference to a group that took no part matches the empty text, and so even at the end. */
function isUnset(group: number): string {
  return `.*$\\k<m${group}>`;
}

/** As a member of a set. An escape with a letter is left to JavaScript, which shares or refuses it. */
function character(piece: string): string {
  if (piece.startsWith("\\N{")) throw new Untranslatable(`write the character itself for ${piece}`);
  if (piece.startsWith("\\U")) return `\\u{${piece.slice(2)}}`;
  if (piece === "\\a") return "\\x07";
  if (/^\\[A-Za-z89]/.test(piece)) return piece;
  const code = /^\\\d/.test(piece) ? parseInt(piece.slice(1), 8) : piece.codePointAt(piece.startsWith("\\") ? 1 : 0)!;
  return `\\u{${code.toString(16)}}`;
}

let casedCharacters: string[] | undefined;

function inAnyCase(set: string): string {
  casedCharacters ??= Array.from({ length: LAST_CASED + 1 }, (_, code) => String.fromCodePoint(code)).filter((one) =>
    /\p{Cased}/u.test(one),
  );
  const folded = new RegExp(set, "isu");
  return `(?:(?!\\p{Cased})${set}|[${casedCharacters.filter((one) => folded.test(one)).join("")}])`;
}
