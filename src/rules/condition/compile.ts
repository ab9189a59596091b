// Riemann's query language, with `glob` added. docs/reference/rules.md describes it.
import { messageOf } from "../../base/errors.js";
import { quote } from "../../base/quote.js";
import { Patterns } from "./patterns.js";
import { compares, equals, matches, type Condition, type Literal } from "./predicates.js";
import { faultAt, tokenize, unquote, type Token } from "./tokens.js";

export type { Condition };

const MAX_CHARACTERS = 4096;
const MAX_DEPTH = 32;
const PATTERN_OPERATORS = new Map<string, "like" | "search" | "glob">([
  ["=~", "like"],
  ["~=", "search"],
  ["glob", "glob"],
]);

/** Throws an error that names the fault and its column. */
export function compileCondition(text: string): Condition {
  if (text.length > MAX_CHARACTERS) {
    throw faultAt(MAX_CHARACTERS + 1, `a condition passes its limit of ${MAX_CHARACTERS} characters`);
  }
  return new Parser(tokenize(text)).whole();
}

class Parser {
  private at = 0;
  private readonly patterns = new Patterns();

  constructor(private readonly tokens: readonly Token[]) {}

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
    if (this.take("true")) return () => true;
    if (this.take("false", "nil", "null")) return () => false;
    if (this.take("tagged")) {
      const tag = this.string();
      return ({ tags }) => tags !== undefined && tags.includes(tag);
    }
    return this.comparison();
  }

  private comparison(): Condition {
    const field = this.next;
    if (field.kind !== "word" || ["and", "or"].includes(field.text)) throw this.expected("a field, such as service");
    this.at++;
    const operator = this.next.text;
    if (this.take("=", "!=")) {
      const literal = this.literal();
      const condition = blaming(field, () => equals(field.text, literal));
      return operator === "=" ? condition : negate(condition);
    }
    if (this.take("<", "<=", ">", ">=")) {
      const limit = this.number("a number");
      return blaming(field, () => compares(field.text, operator, limit));
    }
    if (!this.take(...PATTERN_OPERATORS.keys())) throw this.expected("one of = != < <= > >= =~ ~= glob");
    const [written, pattern] = [this.next, this.string()];
    const test = blaming(written, () => this.patterns[PATTERN_OPERATORS.get(operator)!](pattern));
    return blaming(field, () => matches(field.text, test));
  }

  private literal(): Literal {
    const { kind, text } = this.next;
    if (this.take("nil", "null")) return null;
    // No field is a boolean, but an attribute may spell one.
    if (this.take("true", "false")) return text;
    return kind === "string" ? this.string() : this.number("a string in double quotes, a number or nil");
  }

  private string(): string {
    if (this.next.kind !== "string") throw this.expected("a string in double quotes");
    return unquote(this.tokens[this.at++]!);
  }

  private number(wanted: string): number {
    if (this.next.kind !== "number") throw this.expected(wanted);
    return Number(this.tokens[this.at++]!.text);
  }

  private take(...texts: string[]): boolean {
    const isNext = texts.includes(this.next.text);
    if (isNext) this.at++;
    return isNext;
  }

  private expected(wanted: string): Error {
    const { kind, text, column } = this.next;
    return faultAt(column, `expected ${wanted}, but found ${kind === "end" ? "the end" : quote(text)}`);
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
