// Several series into one, or into one for each group.
import { joinName } from "../limits.js";
import { aggregate, merge } from "../merge.js";
import { nodeKey } from "../nodes.js";
import { shortNumber } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue, percentile, type ReducerName } from "../reducers.js";
import { byText, expressionsOf, groupBy, type Series } from "../series.js";
import { tagsOf } from "../tags.js";
import { define, type Definition, type Family } from "./define.js";

type List = readonly Series[];

const lists = takes.many(takes.series("seriesLists"));
const positions = takes.many(takes.node("position"), { required: false });

function across(what: string, reducer: ReducerName): Definition {
  return define(`The ${what} of all series, point by point.`, [lists], ([given], { budget }) => {
    const list = given.flat();
    return list.length > 0 ? [aggregate(list, reducer, budget)] : [];
  });
}

function byKey(list: List, reducer: ReducerName, scope: takes.Scope, keyOf: (series: Series) => string): Series[] {
  return [...groupBy(list, keyOf)].map(([name, group]) => ({ ...aggregate(group, reducer, scope.budget), name }));
}

function withoutLevels(list: List, reducer: ReducerName, dropped: readonly number[], scope: takes.Scope): Series[] {
  const isKept = (_: string, index: number): boolean => !dropped.includes(index);
  return byKey(list, reducer, scope, ({ name }) => name.split(".").filter(isKept).join("."));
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
  multiplySeries: across("product", "multiply"),
  stddevSeries: across("standard deviation", "stddev"),
  rangeOfSeries: across("greatest less the least", "rangeOf"),
  aggregate: define(
    "Combines all series with the given function.",
    [takes.series(), takes.reducer("func"), takes.optional(takes.share("xFilesFactor"))],
    ([list, reducer, xFilesFactor], { budget }) =>
      list.length > 0 ? [aggregate(list, reducer, budget, xFilesFactor)] : [],
  ),
  countSeries: define("The number of series.", [lists], ([given], { budget }) => {
    const list = given.flat();
    if (list.length === 0) return [];
    const counted = merge(list, `countSeries(${expressionsOf(list)})`, () => list.length, budget);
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
  group: define("Joins lists into one.", [lists], ([given]) => given.flat()),
  groupByNode: define(
    "Combines the series that agree on one level or tag.",
    [takes.series(), takes.nodeOrTag("nodeNum"), takes.optional(takes.reducer("callback"), "average")],
    ([list, node, reducer], scope) => byKey(list, reducer, scope, (series) => nodeKey(series, [node], scope.budget)),
  ),
  groupByNodes: define(
    "Combines the series that agree on these levels or tags.",
    [takes.series(), takes.reducer("callback"), takes.many(takes.nodeOrTag("nodes"))],
    ([list, reducer, nodes], scope) => byKey(list, reducer, scope, (series) => nodeKey(series, nodes, scope.budget)),
  ),
  groupByTags: define(
    "Combines the series that agree on these tags.",
    [takes.series(), takes.reducer("callback"), takes.many(takes.tag("tags"))],
    ([list, reducer, chosen], scope, call) => {
      // Series of several names are called after the function, as it was spelled.
      const callback = call.positional[1];
      const spelled = callback?.kind === "literal" ? String(callback.value) : reducer;
      const keepsName = chosen.includes("name") || new Set(list.map(({ tags }) => tags.get("name"))).size === 1;
      const keyOf = ({ tags }: Series): string => {
        const pairs = chosen.filter((tag) => tag !== "name").map((tag) => `${tag}=${tags.get(tag) ?? ""}`);
        const name = keepsName ? (tags.get("name") ?? "") : spelled;
        // Sorting makes a copy of each pair, so they are measured before it.
        scope.budget.spendOnName(joinName([name, ...pairs], ";"));
        return [name, ...pairs.sort(byText)].join(";");
      };
      return byKey(list, reducer, scope, keyOf).map((series) => ({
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
