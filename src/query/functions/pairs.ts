// Two lists, series by series.
import { QueryError } from "../errors.js";
import { joinName } from "../limits.js";
import { aggregate, mergePair } from "../merge.js";
import { nodeKey } from "../nodes.js";
import * as takes from "../parameters.js";
import type { ReducerName } from "../reducers.js";
import { byText, renamed, type Series } from "../series.js";
import { define, type Definition, type Family } from "./define.js";
import { divide, quotient } from "./ratios.js";

type List = readonly Series[];

/** A list that matches nothing leaves a panel empty, as a path does, and is no fault. */
function zip(firsts: List, seconds: List): [Series, Series][] {
  if (firsts.length === 0 || seconds.length === 0) return [];
  if (firsts.length !== seconds.length) {
    throw new QueryError(`the lists must be of one length, not ${firsts.length} and ${seconds.length}`);
  }
  return firsts.map((first, index) => [first, seconds[index]!]);
}

function combinePairs(
  firsts: List,
  seconds: List,
  reducer: ReducerName,
  scope: takes.Scope,
  filled?: number,
): Series[] {
  return zip(firsts, seconds).map((pair) =>
    renamed(
      aggregate(pair, reducer, scope.budget, filled ?? scope.defaults.xFilesFactor),
      `${reducer}Series(${pair[0].name},${pair[1].name})`,
    ),
  );
}

const lists = [takes.series("seriesListFirstPos"), takes.series("seriesListSecondPos")] as const;

function pairwise(what: string, reducer: ReducerName): Definition {
  return define(
    `The ${what} of each series and the one at the same place in another list.`,
    [...lists],
    ([firsts, seconds], scope) => combinePairs(firsts, seconds, reducer, scope),
  );
}

const sortedExpressions = (list: List): string =>
  joinName([...new Set(list.map(({ expression }) => expression))].sort(byText), ",");

export const pairs: Family = {
  aggregateSeriesLists: define(
    "Combines each series with the one at the same place in another list.",
    [...lists, takes.reducer("func"), takes.optional(takes.share("xFilesFactor"))],
    ([firsts, seconds, reducer, xFilesFactor], scope) => combinePairs(firsts, seconds, reducer, scope, xFilesFactor),
  ),
  sumSeriesLists: pairwise("sum", "sum"),
  diffSeriesLists: pairwise("difference", "diff"),
  multiplySeriesLists: pairwise("product", "multiply"),
  divideSeriesLists: define(
    "Divides each series by the one at the same place in another list.",
    [takes.series("dividendSeriesList"), takes.series("divisorSeriesList")],
    ([list, divisors]) => zip(list, divisors).map((pair) => divide(...pair)),
  ),
  weightedAverage: define(
    "The average of the series, each weighted by the one that agrees with it on these levels or tags.",
    [
      takes.series("seriesListAvg"),
      takes.series("seriesListWeight"),
      takes.many(takes.nodeOrTag("nodes"), { required: false }),
    ],
    ([list, weights, nodes], { budget, defaults }) => {
      const byKey = (all: List): Map<string, Series> => new Map(all.map((one) => [nodeKey(one, nodes, budget), one]));
      if (zip(list, weights).length === 0) return [];
      const weightsByKey = byKey(weights);
      const products = [...byKey(list)].flatMap(([key, series]) => {
        const weight = weightsByKey.get(key);
        return weight ? [mergePair(series, weight, "", (a, b) => a * b)] : [];
      });
      if (products.length === 0) return [];
      const name = `weightedAverage(${sortedExpressions(list)}, ${sortedExpressions(weights)}, ${nodes.join(",")})`;
      const sum = (all: List): Series => aggregate(all, "sum", budget, defaults.xFilesFactor);
      const average = mergePair(sum(products), sum(weights), name, quotient);
      return [renamed(average, name)];
    },
  ),
};
