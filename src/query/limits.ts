import { QueryError } from "./errors.js";

/** What one request may take. docs/reference/queries.md lists them. */
const LIMITS = {
  expressions: 100,
  "characters in an expression": 16_384,
  "levels of nesting": 32,
  "function calls": 10_000,
  series: 25_000,
  "names searched": 1_000_000,
  // Points lie outside the room's heap, so this is their memory limit: 8 bytes each.
  points: 20_000_000,
  "characters in a name": 16_384,
  "characters in new names": 32_000_000,
  "characters in the answer": 32_000_000,
  "bytes in the answer": 48_000_000,
} as const;

type Limit = keyof typeof LIMITS;

export function enforce(limit: Limit, amount: number): void {
  if (amount > LIMITS[limit]) throw new QueryError(`over the limit of ${LIMITS[limit]} ${limit}`);
}

/** Joins the parts of a name. They may be one long text many times over, so they are measured first. */
export function joinName(parts: readonly string[], separator: string): string {
  const characters = parts.reduce((sum, { length }) => sum + length + separator.length, -separator.length);
  enforce("characters in a name", characters);
  return parts.join(separator);
}

/** Running totals of one request. */
export class Budget {
  private readonly spent = new Map<Limit, number>();

  spend(limit: Limit, amount: number): void {
    const total = (this.spent.get(limit) ?? 0) + amount;
    this.spent.set(limit, total);
    enforce(limit, total);
  }

  /** For a name that is made anew for each series, and shares no memory with the old one. */
  spendOnName(name: string): string {
    this.spend("characters in new names", name.length);
    return name;
  }
}
