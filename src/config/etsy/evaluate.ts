import { createRequire } from "node:module";
import type * as Acorn from "acorn";
import { messageOf, OperatorError } from "../../base/errors.js";
import type { Path } from "../../base/settings/mapping.js";
import {
  Builtin,
  callFunction,
  callMethod,
  GLOBALS,
  hasMember,
  isPlainObject,
  memberOf,
  operate,
  setMember,
} from "./builtins.js";
import { Scope } from "./scope.js";

/** Of a string or a list. Variables could otherwise double one until memory runs out. */
const MAX_LENGTH = 100_000;
/** Functions could otherwise call each other for ever. */
const MAX_CALLS = 200;
const ADVICE = "the file is read, not run, so write the value itself or take it from process.env";

interface Evaluated {
  readonly value: Record<string, unknown>;
  /** The line of a key or item, or of the nearest thing around it that the file spells out. */
  readonly lineOf: (path: Path) => number;
}

/** Undefined while no `return` has been met. */
type Returned = { readonly value: unknown } | undefined;

/** Works out the object that an Etsy config stands for, from its syntax tree. No part of the file is run. */
export function evaluateConfig(name: string, text: string, env: NodeJS.ProcessEnv): Evaluated {
  return new Evaluator(name, env).read(text);
}

class Evaluator {
  private readonly lines = new WeakMap<object, Map<PropertyKey, number>>();
  private scope = new Scope(undefined, new Map(GLOBALS));
  private calls = 0;

  constructor(
    private readonly name: string,
    private readonly env: NodeJS.ProcessEnv,
  ) {}

  read(text: string): Evaluated {
    const [first, second] = this.parse(text).body.filter(({ type }) => type !== "EmptyStatement");
    let { expression } = first as Acorn.ExpressionStatement;
    // The assignment that `parse` adds, and any `module.exports =` after it.
    while (expression.type === "AssignmentExpression" && expression.operator === "=") expression = expression.right;
    const value = this.evaluate(expression);
    const start = lineAt(expression);
    if (!isPlainObject(value)) {
      this.fail(start, "expected an object, such as { port: 8125 }");
    }
    if (second) this.fail(lineAt(second), "nothing may follow the object");

    const lineOf = (path: Path): number => {
      let [owner, line]: [unknown, number] = [value, start];
      for (const step of path) {
        if (typeof owner !== "object" || owner === null) break;
        line = this.lines.get(owner)?.get(step) ?? line;
        owner = (owner as Record<PropertyKey, unknown>)[step];
      }
      return line;
    };
    return { value, lineOf };
  }

  /** As in Etsy, the file is the right side of an assignment, so that a bare `{` opens an object and not a block. */
  private parse(text: string): Acorn.Program {
    const { parse } = createRequire(import.meta.url)("acorn") as typeof Acorn;
    try {
      return parse(`config = ${text}`, { ecmaVersion: "latest", locations: true });
    } catch (error) {
      const cause = messageOf(error).replace(/ \(\d+:\d+\)$/, "");
      const line = (error as { loc?: Acorn.Position }).loc?.line ?? 1;
      return this.fail(line, `${cause}; an Etsy StatsD config is one JavaScript object, such as { port: 8125 }`);
    }
  }

  private fail(line: number, message: string): never {
    throw new OperatorError(`${this.name}:${line}: ${message}`);
  }

  private evaluate(node: Acorn.AnyNode): unknown {
    try {
      return this.limited(this.compute(node), node);
    } catch (error) {
      if (error instanceof OperatorError) throw error;
      return this.fail(lineAt(node), `${messageOf(error)}; ${ADVICE}`);
    }
  }

  private limited(value: unknown, node: Acorn.Node): unknown {
    return isTooLong(value) ? this.fail(lineAt(node), `a value has a length of at most ${MAX_LENGTH}`) : value;
  }

  private compute(node: Acorn.AnyNode): unknown {
    switch (node.type) {
      case "Literal":
        return node.value;
      case "TemplateLiteral":
        return String.raw({ raw: node.quasis.map(({ value }) => value.cooked!) }, ...this.all(node.expressions));
      case "Identifier":
        return this.scope.get(node.name);
      case "AssignmentExpression":
        return this.assign(node);
      case "FunctionExpression":
      case "ArrowFunctionExpression":
        return this.closure(node);
      case "ArrayExpression": {
        const items = node.elements.filter((item) => item !== null);
        return this.placed(this.all(items), [...items.entries()]);
      }
      case "ObjectExpression":
        return this.object(node);
      case "MemberExpression":
        return memberOf(this.evaluate(node.object), this.key(node.property, node.computed), this.env);
      case "CallExpression":
        return this.call(node);
      case "ConditionalExpression":
        return this.evaluate(this.evaluate(node.test) ? node.consequent : node.alternate);
      case "LogicalExpression": {
        const left = this.evaluate(node.left);
        const decides = { "||": Boolean(left), "&&": !left, "??": left !== undefined && left !== null }[node.operator];
        return decides ? left : this.evaluate(node.right);
      }
      case "UnaryExpression": {
        const value = this.evaluate(node.argument);
        if (node.operator === "!") return !value;
        if (node.operator === "typeof") return typeof value;
        if (node.operator === "+" || node.operator === "-") return Number(value) * (node.operator === "+" ? 1 : -1);
        throw new Error(`the operator ${node.operator} is not supported`);
      }
      case "BinaryExpression": {
        const [left, right] = this.all([node.left, node.right]);
        return node.operator === "in" ? hasMember(right, String(left), this.env) : operate(node.operator, left, right);
      }
      default:
        throw new Error(`this ${node.type.replace(/\B[A-Z]/g, " $&").toLowerCase()} is not supported`);
    }
  }

  private all(nodes: readonly Acorn.AnyNode[]): unknown[] {
    return nodes.map((node) => this.evaluate(node));
  }

  private key(node: Acorn.AnyNode, isComputed: boolean): string {
    return node.type === "Identifier" && !isComputed ? node.name : String(this.evaluate(node));
  }

  private placed(value: object, parts: readonly (readonly [PropertyKey, Acorn.Node, ...unknown[]])[]): object {
    this.lines.set(value, new Map(parts.map(([key, node]) => [key, lineAt(node)])));
    return value;
  }

  private object({ properties }: Acorn.ObjectExpression): object {
    const parts = properties.map((part) => {
      if (part.type !== "Property") return this.fail(lineAt(part), `... is not supported; ${ADVICE}`);
      return [this.key(part.key, part.computed), part, this.evaluate(part.value)] as const;
    });
    return this.placed(Object.fromEntries(parts.map(([key, , value]) => [key, value])), parts);
  }

  private call(node: Acorn.CallExpression): unknown {
    const { callee, arguments: given } = node;
    if (callee.type !== "MemberExpression") return callFunction(this.evaluate(callee), this.all(given));
    const [owner, key] = [this.evaluate(callee.object), this.key(callee.property, callee.computed)];
    if (key === "hasOwnProperty") return hasMember(owner, String(this.all(given)[0]), this.env);
    if (owner instanceof Builtin) return callFunction(memberOf(owner, key, this.env), this.all(given));
    const result = callMethod(owner, key, this.all(given));
    if (key === "push") this.notePlace(owner, (result as number) - 1, node);
    return result;
  }

  private assign(node: Acorn.AssignmentExpression): unknown {
    const { left, operator, right } = node;
    const next = (old: () => unknown): unknown =>
      operator === "=" ? this.evaluate(right) : operate(operator.slice(0, -1), old(), this.evaluate(right));
    if (left.type === "Identifier") {
      const value = next(() => this.scope.get(left.name));
      this.scope.set(left.name, value);
      return value;
    }
    if (left.type !== "MemberExpression") return this.evaluate(left);
    const [owner, key] = [this.evaluate(left.object), this.key(left.property, left.computed)];
    const value = next(() => memberOf(owner, key, this.env));
    setMember(owner, key, value);
    this.notePlace(owner, Array.isArray(owner) ? Number(key) : key, node);
    return value;
  }

  /** For an object or a list that has just got a member. */
  private notePlace(owner: unknown, key: PropertyKey, node: Acorn.Node): void {
    this.limited(owner, node);
    const lines = this.lines.get(owner as object) ?? new Map<PropertyKey, number>();
    this.lines.set(owner as object, lines.set(key, lineAt(node)));
  }

  /** A function of the file, as one that works its body out. */
  private closure({ params, body }: Acorn.Function): (...values: unknown[]) => unknown {
    const home = this.scope;
    return (...values) => {
      if (++this.calls > MAX_CALLS) throw new Error(`there are over ${MAX_CALLS} calls`);
      return this.within(new Scope(home), () => {
        for (const [index, param] of params.entries()) this.scope.declare(this.nameOf(param), values[index]);
        if (body.type !== "BlockStatement") return this.evaluate(body);
        this.scope.hoist(body);
        return this.block(body.body)?.value;
      });
    };
  }

  private within<Result>(scope: Scope, work: () => Result): Result {
    const outer = this.scope;
    this.scope = scope;
    const result = work();
    this.scope = outer;
    return result;
  }

  private nameOf(pattern: Acorn.Pattern): string {
    return pattern.type === "Identifier" ? pattern.name : String(this.evaluate(pattern));
  }

  private block(statements: readonly Acorn.Statement[]): Returned {
    for (const statement of statements) {
      if (statement.type === "FunctionDeclaration") this.scope.declare(statement.id.name, this.closure(statement));
    }
    for (const statement of statements) {
      const returned = this.statement(statement);
      if (returned) return returned;
    }
    return undefined;
  }

  private statement(node: Acorn.Statement): Returned {
    if (node.type === "ReturnStatement") return { value: node.argument ? this.evaluate(node.argument) : undefined };
    if (node.type === "BlockStatement") return this.within(new Scope(this.scope), () => this.block(node.body));
    if (node.type === "IfStatement") {
      const branch = this.evaluate(node.test) ? node.consequent : node.alternate;
      return branch ? this.statement(branch) : undefined;
    }
    if (node.type === "VariableDeclaration") {
      for (const { id, init } of node.declarations) {
        const [name, value] = [this.nameOf(id), init ? this.evaluate(init) : undefined];
        if (node.kind !== "var") this.scope.declare(name, value);
        else if (init) this.scope.set(name, value);
      }
    } else if (node.type !== "EmptyStatement" && node.type !== "FunctionDeclaration") {
      this.evaluate(node.type === "ExpressionStatement" ? node.expression : node);
    }
    return undefined;
  }
}

/** A list counts with all that it holds: `[a, a]` doubles the text that it stands for. */
function isTooLong(value: unknown): boolean {
  const waiting = [value];
  let length = 0;
  for (const part of waiting) {
    if (typeof part === "string" || Array.isArray(part)) length += part.length;
    if (length > MAX_LENGTH) return true;
    if (Array.isArray(part)) for (const item of part) waiting.push(item);
  }
  return false;
}

function lineAt({ loc }: Acorn.Node): number {
  return loc!.start.line;
}
