// Riemann's query language, with `glob` added. docs/reference/rules.md describes it.
import { messageOf } from "../../base/errors.js";
import { quote } from "../../base/quote.js";
import { beyondRe2, CLASS_INTERSECTION, Patterns } from "./patterns.js";
import { compares, equals, holds, isAttribute, isField, isNumberField, matches } from "./predicates.js";
import type { Condition, Operand } from "./predicates.js";
import { faultAt, tokenize, unquote, type Token } from "./tokens.js";

export type { Condition };

const MAX_CHARACTERS = 4096;
const MAX_DEPTH = 32;
const PATTERN_OPERATORS = new Map<string, "like" | "search" | "glob">([
  ["=~", "like"],
  ["~=", "search"],
  ["glob", "glob"],
]);
const KEYWORDS = ["and", "or", "not", "tagged"];
const NOT_FINITE = /^-?(?:Infinity|NaN)$/;
const HINTS = new Map([
  ["&", "write and for &"],
  ["|", "write or for |"],
  ["!", "write not for !"],
]);

/**
 * For a step. It refuses what is most likely a slip, such as `state = ok`, since that would mute an alert in silence.
 * Its error names the fault and its column.
 */
export const compileCondition = (text: string): Condition => compile(text, true);

/** For a reader of the index, who may write all that Riemann takes. */
export const compileQuery = (text: string): Condition => compile(text, false);

function compile(text: string, isStrict: boolean): Condition {
  if (text.length > MAX_CHARACTERS) {
    throw faultAt(MAX_CHARACTERS + 1, `a condition passes its limit of ${MAX_CHARACTERS} characters`);
  }
  return new Parser(tokenize(text), isStrict).whole();
}

class Parser {
  private at = 0;
  private readonly patterns = new Patterns();

  constructor(
    private readonly tokens: readonly Token[],
    private readonly isStrict: boolean,
  ) {}

  whole(): Condition {
    const condition = this.either(0);
    if (this.next.kind !== "end") throw this.expected("and, or, or the end");
    return condition;
  }

  private get next(): Token {
    return this.tokens[this.at]!;
  }

  private either(depth: number): Condition {
    const parts = [this.both(depth)];
    while (this.take("or")) parts.push(this.both(depth));
    return parts.reduce((left, right) => (event) => left(event) || right(event));
  }

  private both(depth: number): Condition {
    const parts = [this.term(depth)];
    while (this.take("and")) parts.push(this.term(depth));
    return parts.reduce((left, right) => (event) => left(event) && right(event));
  }

  private term(depth: number): Condition {
    if (depth > MAX_DEPTH) throw faultAt(this.next.column, `a condition nests more than ${MAX_DEPTH} deep`);
    if (this.take("not")) return negate(this.term(depth + 1));
    if (this.take("(")) {
      const inner = this.either(depth + 1);
      if (!this.take(")")) throw this.expected("a closing parenthesis");
      return inner;
    }
    if (this.take("tagged")) {
      const tag = this.string();
      return ({ tags }) => tags !== undefined && tags.includes(tag);
    }
    return this.comparison();
  }

  private comparison(): Condition {
    const start = this.next;
    const hint = this.isStrict ? HINTS.get(start.text[0]!) : undefined;
    if (hint) throw faultAt(start.column, hint);
    let left = this.operand("a field, such as service");
    const operator = this.next.text;
    if (this.take("=", "!=")) {
      const right = this.rightOperand(left);
      if (isField(right) && NOT_FINITE.test(start.text)) left = Number(start.text);
      this.checkKinds(start, left, right);
      return operator === "=" ? equals(left, right) : negate(equals(left, right));
    }
    if (this.take("<", "<=", ">", ">=")) {
      const limit = this.number("a number");
      this.checkKinds(start, left, limit);
      return compares(left, operator, limit);
    }
    if (this.take(...PATTERN_OPERATORS.keys())) {
      const [written, pattern] = [this.next, this.string()];
      // RE2 would read it as other characters, and Riemann's clients would get a wrong answer.
      if (!this.isStrict && operator === "~=" && CLASS_INTERSECTION.test(pattern)) {
        throw faultAt(written.column, beyondRe2("intersections of classes"));
      }
      const test = blaming(written, () => this.patterns[PATTERN_OPERATORS.get(operator)!](pattern));
      this.checkKinds(start, left, pattern);
      return matches(left, test);
    }
    if (!["and", "or", ")", ""].includes(operator)) throw this.expected("one of = != < <= > >= =~ ~= glob");
    // As where a whole condition has been put in double quotes.
    if (this.isStrict && start.kind !== "word") throw faultAt(start.column, "a string or number alone always holds");
    return holds(left);
  }

  private rightOperand(left: Operand): Operand {
    const wanted = "a string in double quotes, a number or nil";
    const { text, column } = this.next;
    if (NOT_FINITE.test(text)) return this.number(wanted);
    const operand = this.operand(wanted);
    if (this.isStrict && isField(left) && isField(operand) && isAttribute(operand.field)) {
      throw faultAt(column, `expected ${wanted}, but found ${quote(text)}`);
    }
    return operand;
  }

  /** `Infinity` and `NaN` are names here, since an attribute may have them. */
  private operand(wanted: string): Operand {
    const { kind, text } = this.next;
    if (this.take("nil", "null")) return null;
    if (this.take("true", "false")) return text === "true";
    if (kind === "string") return this.string();
    if (kind !== "word" || text === "-Infinity" || text === "-NaN") return this.number(wanted);
    if (KEYWORDS.includes(text)) throw this.expected(wanted);
    this.at++;
    return { field: text };
  }

  private checkKinds({ column }: Token, left: Operand, right: Operand): void {
    if (!this.isStrict || !isField(left) || right === null) return;
    if (left.field === "tags") throw faultAt(column, 'tags are tested with tagged "name"');
    if (isNumberField(left.field) && typeof right !== "number" && !isField(right)) {
      throw faultAt(column, `${left.field} is a number, so it cannot be held against a string`);
    }
  }

  private string(): string {
    if (this.next.kind !== "string") throw this.expected("a string in double quotes");
    return unquote(this.tokens[this.at++]!);
  }

  private number(wanted: string): number {
    if (this.next.kind !== "number" && !NOT_FINITE.test(this.next.text)) throw this.expected(wanted);
    return Number(this.tokens[this.at++]!.text.replace(/(?<=\d)[ln]$/i, ""));
  }

  private take(...texts: string[]): boolean {
    const isNext = texts.includes(this.next.text);
    if (isNext) this.at++;
    return isNext;
  }

  private expected(wanted: string): Error {
    const { kind, text, column } = this.next;
    const found = kind === "end" ? "the end" : quote(text);
    return faultAt(
      column,
      (kind === "word" ? HINTS.get(text[0]!) : undefined) ?? `expected ${wanted}, but found ${found}`,
    );
  }
}

function negate(condition: Condition): Condition {
  return (event) => !condition(event);
}

function blaming<Result>({ column }: Token, build: () => Result): Result {
  try {
    return build();
  } catch (error) {
    throw faultAt(column, messageOf(error));
  }
}
