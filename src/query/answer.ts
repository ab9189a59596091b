import { completeTags, expand, searchNames, tree, type Completion } from "./browse.js";
import { Catalog, type Range, type SeriesSource } from "./catalog.js";
import { evaluate } from "./evaluate.js";
import { present, type Presentation } from "./formats.js";
import { describeFunctions } from "./functions/index.js";
import { Budget, enforce } from "./limits.js";

/** A request whose parameters have been checked. */
export type Query =
  | ({ kind: "series"; expressions: readonly string[]; range: Range } & Presentation)
  | { kind: "find"; glob: string }
  | { kind: "expand"; globs: readonly string[]; leavesOnly: boolean }
  | { kind: "names"; search: string; limit: number }
  | ({ kind: "tags" } & Completion)
  | { kind: "functions" };

/** The body of the response. */
export function answer(query: Query, source: SeriesSource): string {
  if (query.kind === "series") {
    const dialect = query.format === "statsify" ? "statsify" : "graphite";
    return present(evaluate(query.expressions, dialect, query.range, source), query);
  }
  const body = JSON.stringify(lookUp(query, new Catalog(source, new Budget())));
  enforce("characters in the answer", body.length);
  return body;
}

function lookUp(query: Exclude<Query, { kind: "series" }>, catalog: Catalog): unknown {
  switch (query.kind) {
    case "find":
      return tree(catalog, query.glob);
    case "expand":
      return { results: expand(catalog, query.globs, query.leavesOnly) };
    case "names":
      return searchNames(catalog, query.search, query.limit);
    case "tags":
      return completeTags(catalog, query);
    case "functions":
      return describeFunctions();
  }
}
