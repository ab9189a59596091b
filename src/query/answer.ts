import { Catalog, type Range, type SeriesSource } from "./catalog.js";
import { evaluate } from "./evaluate.js";
import { present, type Presentation } from "./formats.js";
import { Budget, enforce } from "./limits.js";

/** A request whose parameters have been checked. */
export type Query =
  | ({ kind: "series"; expressions: readonly string[]; range: Range } & Presentation)
  | { kind: "lookup"; lookUp: (catalog: Catalog) => unknown };

/** The body of the response. */
export function answer(query: Query, source: SeriesSource): string {
  if (query.kind === "series") {
    const dialect = query.format === "statsify" ? "statsify" : "graphite";
    return present(evaluate(query.expressions, dialect, query.range, source), query);
  }
  const body = JSON.stringify(query.lookUp(new Catalog(source, new Budget())));
  enforce("characters in the answer", body.length);
  return body;
}
