// Several series into one, or into one for each group.
import { joinName } from "../limits.js";
import { aggregate, merge } from "../merge.js";
import { nodeKey } from "../nodes.js";
import { shortNumber } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue, percentile, reducerNamed, type ReducerName } from "../reducers.js";
import { byText, expressionsOf, groupBy, renamed, type Series } from "../series.js";
import { tagsOf } from "../tags.js";
import { define, type Definition, type Family } from "./define.js";
import { constant } from "./sources.js";

type List = readonly Series[];

const lists = takes.many(takes.series("seriesLists"));
const anyLists = takes.many(takes.series("seriesLists"), { required: false });
const positions = takes.many(takes.node("position"), { required: false });

function combined(list: List, reducer: ReducerName, scope: takes.Scope, xFilesFactor?: number): Series[] {
  return list.length > 0 ? [aggregate(list, reducer, scope.budget, xFilesFactor ?? scope.defaults.xFilesFactor)] : [];
}

function across(what: string, reducer: ReducerName): Definition {
  return define(`The ${what} of all series, point by point.`, [lists], ([given], scope) =>
    combined(given.flat(), reducer, scope),
  );
}

function byKey(list: List, combine: (group: List) => List, keyOf: (series: Series) => string): Series[] {
  return [...groupBy(list, keyOf)].flatMap(([name, group]) => {
    const [first] = combine(group);
    return first ? [renamed(first, name)] : [];
  });
}

const callback: takes.Parameter<string> = {
  ...takes.text("callback"),
  description: { ...takes.reducer("callback").description, type: "aggOrSeriesFunc" },
};

/** A callback is an aggregation or any function of one list. Where a name could be either, it is the function. */
function calling(name: string, scope: takes.Scope): (group: List) => List {
  const reducer = name === "avg" ? "average" : reducerNamed(name);
  if (!reducer || name === "countSeries" || name === "multiplySeries") return (group) => scope.call(name, [group]);
  return (group) => combined(group, reducer, scope);
}

function withoutLevels(list: List, reducer: ReducerName, dropped: readonly number[], scope: takes.Scope): Series[] {
  const isKept = (_: string, index: number): boolean => !dropped.includes(index);
  return byKey(
    list,
    (group) => combined(group, reducer, scope),
    ({ name }) => name.split(".").filter(isKept).join("."),
  );
}

function withWildcards(what: string, reducer: ReducerName): Definition {
  return define(
    `${what} the series whose names differ only at these levels.`,
    [takes.series(), positions],
    ([list, dropped], scope) => withoutLevels(list, reducer, dropped, scope),
  );
}

function power(base: number, exponent: number): number {
  const result = hasValue(base) ? base ** exponent : NaN;
  return Number.isFinite(result) ? result : NaN;
}

const sumSeries = across("sum", "sum");
const averageSeries = across("average", "average");

export const combine: Family = {
  sumSeries,
  sum: sumSeries,
  averageSeries,
  avg: averageSeries,
  minSeries: across("least", "min"),
  maxSeries: across("greatest", "max"),
  diffSeries: across("first less the rest", "diff"),
  multiplySeries: define("The product of all series, point by point.", [lists], ([given], scope) =>
    given.length === 1 && given[0]!.length === 1 ? given[0]! : combined(given.flat(), "multiply", scope),
  ),
  stddevSeries: across("standard deviation", "stddev"),
  rangeOfSeries: across("greatest less the least", "rangeOf"),
  aggregate: define(
    "Combines all series with the given function.",
    [takes.series(), takes.reducer("func"), takes.optional(takes.share("xFilesFactor"))],
    ([list, reducer, xFilesFactor], scope) => combined(list, reducer, scope, xFilesFactor),
  ),
  countSeries: define("The number of series.", [anyLists], ([given], scope) => {
    if (given.length === 0) return [{ ...constant(0, scope, "0"), expression: "countSeries()" }];
    const list = given.flat();
    if (list.length === 0) return [];
    const counted = merge(list, `countSeries(${expressionsOf(list)})`, () => list.length, scope.budget);
    return [{ ...counted, read: () => new Float64Array(counted.length).fill(list.length) }];
  }),
  powSeries: define("The first series to the power of each of the others in turn.", [lists], ([given], { budget }) => {
    const list = given.flat();
    if (list.length === 0) return [];
    const name = budget.spendOnName(
      `powSeries(${joinName(
        list.map(({ name }) => name),
        ",",
      )})`,
    );
    return [merge(list, name, (row) => row.reduce(power), budget)];
  }),
  percentileOfSeries: define(
    "A percentile of all series, point by point.",
    [takes.series(), takes.percent("n"), takes.optional(takes.flag("interpolate"), false)],
    ([list, percent, interpolate], { budget }) => {
      if (!list[0]) return [];
      const name = `percentileOfSeries(${list[0].expression},${shortNumber(percent)})`;
      return [merge(list, name, (row) => percentile(row, percent, interpolate), budget)];
    },
  ),
  group: define("Joins lists into one.", [anyLists], ([given]) => given.flat()),
  groupByNode: define(
    "Combines the series that agree on one level or tag.",
    [takes.series(), takes.nodeOrTag("nodeNum"), takes.optional(callback, "average")],
    ([list, node, callee], scope) =>
      byKey(list, calling(callee, scope), (series) => nodeKey(series, [node], scope.budget)),
  ),
  groupByNodes: define(
    "Combines the series that agree on these levels or tags.",
    [takes.series(), callback, takes.many(takes.nodeOrTag("nodes"), { required: false })],
    ([list, callee, nodes], scope) =>
      byKey(list, calling(callee, scope), (series) => nodeKey(series, nodes, scope.budget)),
  ),
  groupByTags: define(
    "Combines the series that agree on these tags.",
    [takes.series(), callback, takes.many(takes.tag("tags"))],
    ([list, callee, chosen], scope) => {
      // Series of several names are called after the function.
      const keepsName = chosen.includes("name") || new Set(list.map(({ tags }) => tags.get("name"))).size === 1;
      const keyOf = ({ tags }: Series): string => {
        const pairs = chosen.filter((tag) => tag !== "name").map((tag) => `${tag}=${tags.get(tag) ?? ""}`);
        const name = keepsName ? (tags.get("name") ?? "") : callee;
        // Sorting makes a copy of each pair, so they are measured before it.
        scope.budget.spendOnName(joinName([name, ...pairs], ";"));
        return [name, ...pairs.sort(byText)].join(";");
      };
      return byKey(list, calling(callee, scope), keyOf).map((series) => ({
        ...series,
        expression: series.name,
        tags: tagsOf(series.name),
      }));
    },
  ),
  aggregateWithWildcards: define(
    "Combines the series whose names differ only at these levels.",
    [takes.series(), takes.reducer("func"), positions],
    ([list, reducer, dropped], scope) => withoutLevels(list, reducer, dropped, scope),
  ),
  sumSeriesWithWildcards: withWildcards("Adds up", "sum"),
  averageSeriesWithWildcards: withWildcards("Averages", "average"),
  multiplySeriesWithWildcards: withWildcards("Multiplies", "multiply"),
};
