import { unescapePath } from "./glob.js";
import { joinName, type Budget } from "./limits.js";
import type { Series } from "./series.js";

/** The calls that a name opens with, and the path that is their first argument. */
const FIRST_PATH = /^(?:[A-Za-z_]\w*\(\s*)*((?:\\.|\{[^{}]*\}|[^\s()'"|,{}\\])+)[\s,)]/s;

/** The first path in a name such as `scale(a.b,2)` or `a.b (max: 2)`, if it has one. Only its start is read. */
function pathIn(name: string): string | undefined {
  const path = name.endsWith(")") ? FIRST_PATH.exec(name)?.[1] : undefined;
  return path === undefined || !Number.isNaN(Number(path)) ? undefined : unescapePath(path);
}

export const pathOf = ({ name, shortName }: Series): string => pathIn(shortName ?? name) ?? name;

/** The levels of the series' path, without its tags. */
export const levelsOf = (series: Series): string[] => pathOf(series).split(";", 1)[0]!.split(".");

/** Joins the chosen levels (numbers, negative from the end) and tag values (names) with dots. */
export function nodeKey(series: Series, nodes: readonly (number | string)[], budget: Budget): string {
  const levels = levelsOf(series);
  const parts = nodes.map((node) => (typeof node === "number" ? levels.at(node) : series.tags.get(node)) ?? "");
  return budget.spendOnName(joinName(parts, "."));
}
