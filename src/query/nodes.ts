import { QueryError } from "./errors.js";
import { unescapePath } from "./glob.js";
import { joinName, type Budget } from "./limits.js";
import { parseExpression, type Term } from "./parser.js";
import type { Series } from "./series.js";

/** The first path inside a name such as `scale(a.b,2)`, or else the name. */
function pathIn(name: string): string {
  if (!name.endsWith(")")) return name;
  try {
    let term: Term | undefined = parseExpression(name);
    while (term?.kind === "call") term = term.positional[0];
    return term?.kind === "path" ? unescapePath(term.text) : name;
  } catch (error) {
    // An alias may be any text.
    if (error instanceof QueryError) return name;
    throw error;
  }
}

/** The levels of the series' path, without its tags. */
export function levelsOf({ name }: Series): string[] {
  return pathIn(name).split(";", 1)[0]!.split(".");
}

/** Joins the chosen levels (numbers, negative from the end) and tag values (names) with dots. */
export function nodeKey(series: Series, nodes: readonly (number | string)[], budget: Budget): string {
  const levels = levelsOf(series);
  const parts = nodes.map((node) => (typeof node === "number" ? levels.at(node) : series.tags.get(node)) ?? "");
  return budget.spendOnName(joinName(parts, "."));
}
