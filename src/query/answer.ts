import { Catalog, type Range, type SeriesSource } from "./catalog.js";
import { evaluate } from "./evaluate.js";
import { present, type Presentation } from "./formats.js";
import { Budget, enforce } from "./limits.js";
import { Output } from "./output.js";

/** A request whose parameters have been checked. */
export type Query =
  | ({ kind: "series"; expressions: readonly string[]; range: Range } & Presentation)
  | { kind: "lookup"; lookUp: (catalog: Catalog) => unknown };

/** The body of the response, in chunks that are computed as they are taken. Any refusal is thrown before the first. */
export function answer(query: Query, source: SeriesSource, budget = new Budget()): Iterable<Buffer> {
  const catalog = new Catalog(source, budget);
  if (query.kind === "series") {
    const dialect = query.format === "statsify" ? "statsify" : "graphite";
    return present(evaluate(query.expressions, dialect, query.range, catalog), query);
  }
  const body = JSON.stringify(query.lookUp(catalog));
  enforce("characters in the answer", body.length);
  const output = new Output();
  output.text(body);
  return output.take();
}
