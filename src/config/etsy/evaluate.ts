import { createRequire } from "node:module";
import type * as Acorn from "acorn";
import { messageOf, OperatorError } from "../../errors.js";
import { isMapping, type Path } from "../json-schema.js";
import { Builtin, callFunction, callMethod, GLOBALS, memberOf, OPERATORS } from "./builtins.js";

/** Of a string or a list. Variables could otherwise double one until memory runs out. */
const MAX_LENGTH = 100_000;
const ADVICE = "the file is read, not run, so write the value itself or take it from process.env";

interface Evaluated {
  readonly value: Record<string, unknown>;
  /** The line of a key or item, or of the nearest thing around it that the file spells out. */
  readonly lineOf: (path: Path) => number;
}

/** Works out the object that an Etsy config stands for, from its syntax tree. No part of the file is run. */
export function evaluateConfig(name: string, text: string, env: NodeJS.ProcessEnv): Evaluated {
  return new Evaluator(name, env).read(text);
}

class Evaluator {
  private readonly lines = new WeakMap<object, Map<PropertyKey, number>>();
  private variables = new Map(GLOBALS);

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
    if (!isMapping(value) || value instanceof Builtin || value instanceof RegExp) {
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
      const value = this.compute(node);
      if ((typeof value === "string" || Array.isArray(value)) && value.length > MAX_LENGTH) {
        this.fail(lineAt(node), `a value has a length of at most ${MAX_LENGTH}`);
      }
      return value;
    } catch (error) {
      if (error instanceof OperatorError) throw error;
      return this.fail(lineAt(node), `${messageOf(error)}; ${ADVICE}`);
    }
  }

  private compute(node: Acorn.AnyNode): unknown {
    switch (node.type) {
      case "Literal":
        return node.value;
      case "TemplateLiteral":
        return String.raw({ raw: node.quasis.map(({ value }) => value.cooked!) }, ...this.all(node.expressions));
      case "Identifier":
        if (!this.variables.has(node.name)) throw new Error(`${node.name} is not known`);
        return this.variables.get(node.name);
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
        const operate = OPERATORS[node.operator];
        if (!operate) throw new Error(`the operator ${node.operator} is not supported`);
        return operate(this.evaluate(node.left) as number, this.evaluate(node.right) as number);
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

  private call({ callee, arguments: given }: Acorn.CallExpression): unknown {
    if (callee.type === "FunctionExpression" || callee.type === "ArrowFunctionExpression") {
      if (callee.params.length === 0) return this.wrapped(callee.body);
    }
    if (callee.type !== "MemberExpression") return callFunction(this.evaluate(callee), this.all(given));
    const [owner, key] = [this.evaluate(callee.object), this.key(callee.property, callee.computed)];
    if (owner instanceof Builtin) return callFunction(memberOf(owner, key, this.env), this.all(given));
    return callMethod(owner, key, this.all(given));
  }

  /** The body of `(function () { var a = …; return { … }; })()`. */
  private wrapped(body: Acorn.BlockStatement | Acorn.Expression): unknown {
    if (body.type !== "BlockStatement") return this.evaluate(body);
    const outer = this.variables;
    this.variables = new Map(outer);
    let result: unknown;
    for (const statement of body.body) {
      if (statement.type === "ReturnStatement") {
        result = statement.argument && this.evaluate(statement.argument);
        break;
      } else if (statement.type === "VariableDeclaration") {
        for (const { id, init } of statement.declarations) {
          if (id.type === "Identifier") this.variables.set(id.name, init ? this.evaluate(init) : undefined);
          else this.evaluate(id);
        }
      } else if (statement.type !== "EmptyStatement") {
        this.evaluate(statement.type === "ExpressionStatement" ? statement.expression : statement);
      }
    }
    this.variables = outer;
    return result;
  }
}

function lineAt({ loc }: Acorn.Node): number {
  return loc!.start.line;
}
