// Reads `name = literal` statements. Nothing is evaluated: all else is a fault that says what to write instead.
import { numberValue, stringValue } from "./scalars.js";
import { LineFault, logicalLines, type Token } from "./tokens.js";

/** Lists and tuples are both arrays. */
export type Literal = null | boolean | number | string | Literal[] | { [key: string]: Literal };

export interface Assignment {
  readonly name: string;
  readonly value: Literal;
  readonly line: number;
}

const MAX_DEPTH = 50;
const CONSTANTS: Record<string, Literal> = { True: true, False: false, None: null };
const BLOCKS = new Set("class def async if elif else for while try except finally with @".split(" "));

const LITERALS = "write the value out: text in quotes, a number, True, False, None, a list, a tuple or a dict";
const CONVERTERS =
  'for a converter, write a name template, as in collectd_converters = {"memory": "memory.{type_instance}"}, ' +
  'or name a JavaScript module, as in {"memory": {"module": "./memory.js"}}';
const ADVICE: Record<string, string> = {
  collectd_converters: CONVERTERS,
  processor: "to drop or rename series, write names.rules in a YAML file, and to change values, a stream",
  custom_clients: "to send points elsewhere, write sinks in a YAML file",
};

export function readAssignments(source: string): { assignments: Assignment[]; faults: LineFault[] } {
  const assignments: Assignment[] = [];
  const faults: LineFault[] = [];
  const attempt = (work: () => void): void => {
    try {
      work();
    } catch (error) {
      if (!(error instanceof LineFault)) throw error;
      faults.push(error);
    }
  };

  attempt(() => {
    // A block is named once, by its first line.
    let isInBlock = false;
    for (const { tokens, isIndented } of logicalLines(source)) {
      if (isInBlock && isIndented) continue;
      isInBlock = BLOCKS.has(tokens[0]!.text);
      // Bucky's cfg.py, which people copy, ends with this helper. A call of it is refused like any other code.
      if (tokens[0]!.text === "def" && tokens[1]?.text === "ensure_value") continue;
      attempt(() => new LineParser(tokens).readInto(assignments));
    }
  });
  return { assignments, faults };
}

class LineParser {
  private at = 0;
  private advice = LITERALS;

  constructor(private readonly tokens: readonly Token[]) {}

  readInto(assignments: Assignment[]): void {
    do {
      const targets: Token[] = [];
      while (this.next?.kind === "name" && this.tokens[this.at + 1]?.text === "=") {
        targets.push(this.next);
        this.at += 2;
      }
      const [first] = targets;
      // Text on its own is a docstring.
      if (!first && this.next?.kind !== "string") throw this.notAssignment();
      this.advice = first && Object.hasOwn(ADVICE, first.text) ? ADVICE[first.text]! : LITERALS;
      const value = this.tupleUntil(";", 0);
      for (const { text, line } of targets) assignments.push({ name: text, value, line });
    } while (this.take(";") && this.next);
  }

  private get next(): Token | undefined {
    return this.tokens[this.at];
  }

  private take(sign: string): boolean {
    const isThere = this.next?.text === sign;
    if (isThere) this.at++;
    return isThere;
  }

  /** Items with commas between them, up to `end` or the end of the line. Says whether there was a comma. */
  private itemsUntil(end: string, readItem: () => void): boolean {
    let hasComma = false;
    while (this.next && this.next.text !== end) {
      readItem();
      if (this.take(",")) hasComma = true;
      else if (this.tokens[this.at] && this.next.text !== end) throw this.notLiteral();
    }
    return hasComma;
  }

  /** It is the comma that makes a tuple, not the brackets. */
  private tupleUntil(end: string, depth: number): Literal {
    const items: Literal[] = [];
    const hasComma = this.itemsUntil(end, () => items.push(this.literal(depth)));
    if (items.length === 0 && depth === 0) throw this.notLiteral();
    return items.length === 1 && !hasComma ? items[0]! : items;
  }

  private literal(depth: number): Literal {
    const token = this.next;
    if (!token) throw this.notLiteral();
    if (depth > MAX_DEPTH) throw new LineFault(token.line, `brackets are nested more than ${MAX_DEPTH} deep`);
    if (token.kind === "string") return this.strings();
    if (Object.hasOwn(CONSTANTS, token.text) && this.take(token.text)) return CONSTANTS[token.text] as Literal;
    if (this.take("(")) return this.closed(this.tupleUntil(")", depth + 1));
    if (this.take("[")) return this.closed(this.list(depth + 1));
    if (this.take("{")) return this.closed(this.dict(depth + 1));

    const isNegative = this.take("-");
    if (!isNegative) this.take("+");
    const digits = this.tokens[this.at];
    if (digits?.kind !== "number") throw this.notLiteral();
    this.at++;
    const value = numberValue(digits);
    return isNegative ? 0 - value : value;
  }

  /** Steps over a closing bracket, which the tokens are known to have. */
  private closed(value: Literal): Literal {
    this.at++;
    return value;
  }

  private strings(): string {
    let text = "";
    while (this.next?.kind === "string") text += stringValue(this.tokens[this.at++]!);
    return text;
  }

  private list(depth: number): Literal {
    const items: Literal[] = [];
    this.itemsUntil("]", () => items.push(this.literal(depth)));
    return items;
  }

  private dict(depth: number): Literal {
    const entries: [string, Literal][] = [];
    this.itemsUntil("}", () => {
      const { line } = this.next!;
      const key = this.literal(depth);
      if (!this.take(":")) throw new LineFault(line, "expected key: value in a dict; a list goes in [ ]");
      if (typeof key === "object" && key !== null) throw new LineFault(line, "a key in a dict is text or a number");
      entries.push([String(key), this.literal(depth)]);
    });
    return Object.fromEntries(entries);
  }

  private notLiteral(): LineFault {
    const token = this.next;
    if (!token || token.text === ";") return new LineFault(this.tokens[this.at - 1]!.line, "a value is missing");
    const constant = Object.keys(CONSTANTS).find(
      (name) => name !== token.text && name.toLowerCase() === token.text.toLowerCase(),
    );
    if (constant) return new LineFault(token.line, `Python writes ${token.text} as ${constant}`);
    if (/[“”‘’]/.test(token.text)) return new LineFault(token.line, `${token.text} is a curly quote; write " or '`);
    if (token.kind === "number" && this.tokens[this.at - 1]?.kind === "number") {
      return new LineFault(token.line, "two numbers follow each other; an address goes in quotes");
    }
    const shown = token.text.split("\n")[0]!.slice(0, 40);
    return new LineFault(token.line, `from ${shown} on, this is no literal, and code is never run; ${this.advice}`);
  }

  private notAssignment(): LineFault {
    const { text, line } = this.next!;
    const refuse = (what: string, advice: string): LineFault =>
      new LineFault(line, `${what} is code, which is never run; ${advice}`);
    if (text === "class" || text === "def")
      return refuse(`${text} ${this.tokens[this.at + 1]?.text ?? ""}`, CONVERTERS);
    if (text === "import" || text === "from") return refuse("an import", "remove it, and write out what it supplied");
    if (BLOCKS.has(text)) return refuse(`a block that starts with ${text}`, "keep only the assignments that apply");
    return refuse("this", Object.hasOwn(ADVICE, text) ? ADVICE[text]! : "write each setting once, as name = value");
  }
}
