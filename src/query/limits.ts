import { QueryError, TooHeavy } from "./errors.js";

/** What one request may take. docs/reference/queries.md lists them. */
const LIMITS = {
  expressions: 100,
  "characters in an expression": 16_384,
  "levels of nesting": 32,
  "function calls": 10_000,
  series: 50_000,
  "names searched": 1_000_000,
  // Points lie outside the room's heap, 8 bytes each, and only a few series have theirs at one time.
  "points in a series": 5_000_000,
  // The name of a sum lists all that went into it.
  "characters in a name": 16_000_000,
  "characters in new names": 32_000_000,
  "characters in the answer": 32_000_000,
  "points read": 1_000_000_000,
  "points in the answer": 100_000_000,
} as const;

/** A request within these takes about a tenth of a second. */
const LIGHT: Partial<Record<Limit, number>> = { series: 1000, "names searched": 20_000, "points read": 4_000_000 };

/** Values are kept to save work, up to here: 32 MB. */
const KEPT_POINTS = 4_000_000;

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
  /** The least recently used comes first. */
  private readonly kept = new Map<object, Float64Array>();
  private keptPoints = 0;

  /** With `mustBeLight`, a request ends in `TooHeavy` long before its limits. */
  constructor(private readonly mustBeLight = false) {}

  spend(limit: Limit, amount: number): void {
    const total = (this.spent.get(limit) ?? 0) + amount;
    this.spent.set(limit, total);
    enforce(limit, total);
    if (this.mustBeLight && total > (LIGHT[limit] ?? Infinity)) throw new TooHeavy();
  }

  /** For a name that is made anew for each series, and shares no memory with the old one. */
  spendOnName(name: string): string {
    this.spend("characters in new names", name.length);
    return name;
  }

  /** Holds values that nobody changes any more, until newer ones need the room. */
  remember(key: object, values: Float64Array): void {
    const { kept } = this;
    if (!kept.delete(key)) this.keptPoints += values.length;
    for (const [oldest, { length }] of kept) {
      if (this.keptPoints <= KEPT_POINTS) break;
      kept.delete(oldest);
      this.keptPoints -= length;
    }
    kept.set(key, values);
  }

  recall(key: object): Float64Array | undefined {
    return this.kept.get(key);
  }

  /** For a series that is read many times, or at great cost. Its values are computed again only if room ran out. */
  keep<Series extends { readonly read: () => Float64Array }>(series: Series): Series {
    const read = (): Float64Array => {
      const values = this.recall(series) ?? series.read();
      this.remember(series, values);
      return values.slice();
    };
    return { ...series, read };
  }
}
