import type * as Acorn from "acorn";

/** The variables of a function or a block in an Etsy config. */
export class Scope {
  constructor(
    private readonly outer?: Scope,
    private readonly variables = new Map<string, unknown>(),
  ) {}

  declare(name: string, value: unknown): void {
    this.variables.set(name, value);
  }

  get(name: string): unknown {
    const { variables } = this.holderOf(name);
    if (!variables.has(name)) throw new Error(`${name} is not known`);
    return variables.get(name);
  }

  /** A name that was never declared becomes a global, as it does in Etsy. */
  set(name: string, value: unknown): void {
    this.holderOf(name).declare(name, value);
  }

  /** A `var` belongs to its whole function, also where its branch is not taken. */
  hoist(statement: Acorn.Statement | null | undefined): void {
    if (statement?.type === "BlockStatement") for (const inner of statement.body) this.hoist(inner);
    if (statement?.type === "IfStatement")
      for (const inner of [statement.consequent, statement.alternate]) this.hoist(inner);
    if (statement?.type !== "VariableDeclaration" || statement.kind !== "var") return;
    for (const { id } of statement.declarations) {
      if (id.type === "Identifier" && !this.variables.has(id.name)) this.declare(id.name, undefined);
    }
  }

  private holderOf(name: string): Scope {
    return this.variables.has(name) || !this.outer ? this : this.outer.holderOf(name);
  }
}
