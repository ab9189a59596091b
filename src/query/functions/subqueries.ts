// Functions that run other functions, or queries that they make from names.
import { joinName } from "../limits.js";
import { fillIn, queryMaker } from "../made-queries.js";
import { nodeKey } from "../nodes.js";
import * as takes from "../parameters.js";
import { max } from "../reducers.js";
import { byText, groupBy, renamed, type Series } from "../series.js";
import { define, type Family } from "./define.js";

const mapSeries = define(
  "Puts the series that agree on these levels or tags together, for reduceSeries.",
  [takes.series(), takes.many(takes.nodeOrTag("mapNodes"))],
  // reduceSeries goes by names alone, so the groups need only keep their order.
  ([list, nodes], { budget }) => [...groupBy(list, (series) => nodeKey(series, nodes, budget)).values()].flat(),
);

const reduceSeries = define(
  "Calls a function for each path up to a level, with the series that have each of these names at that level.",
  [
    takes.series("seriesLists"),
    takes.text("reduceFunction"),
    takes.node("reduceNode"),
    takes.many(takes.text("reduceMatchers")),
  ],
  ([list, callee, level, matchers], scope) => {
    const argumentsByName = new Map<string, Series[][]>();
    for (const series of list) {
      const levels = series.name.split(".");
      const place = matchers.indexOf(levels.at(level)!);
      if (place < 0) continue;
      const name = scope.budget.spendOnName(`${levels.slice(0, level).join(".")}.reduce.${callee}`);
      const lists = argumentsByName.get(name) ?? matchers.map(() => []);
      argumentsByName.set(name, lists.with(place, [series]));
    }
    return [...argumentsByName].flatMap(([name, lists]) => {
      const [result] = scope.call(callee, lists);
      return result ? [renamed(result, name)] : [];
    });
  },
);

export const subqueries: Family = {
  mapSeries,
  map: mapSeries,
  reduceSeries,
  reduce: reduceSeries,
  applyByNode: define(
    "Runs a query for each path up to a level, which takes the place of % in it and in newName.",
    [takes.series(), takes.node("nodeNum"), takes.text("templateFunction"), takes.optional(takes.text("newName"))],
    ([list, level, template, newName], scope) => {
      const prefixes = new Set(
        list.map(({ name }) =>
          name
            .split(".")
            .slice(0, level + 1)
            .join("."),
        ),
      );
      return [...prefixes].sort(byText).flatMap((prefix) => {
        const name = newName && scope.budget.spendOnName(joinName(newName.split("%"), prefix));
        return scope
          .evaluate(fillIn(template, "%", () => prefix))
          .map((series) => ({ ...(name ? renamed(series, name) : series), expression: prefix }));
      });
    },
  ),
  useSeriesAbove: define(
    "For each series that rises above a value, the series that its name finds after a replacement.",
    [takes.series(), takes.number("value"), takes.pattern("search"), takes.text("replace")],
    ([list, threshold, pattern, replacement], scope) => {
      const toQuery = queryMaker(pattern, replacement);
      return list
        .filter((series) => max(series.read()) > threshold)
        .flatMap((series) => scope.evaluate(toQuery(series)))
        .filter(({ length }) => length > 0);
    },
  ),
};
