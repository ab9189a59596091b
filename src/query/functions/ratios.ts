// One series against another.
import { QueryError } from "../errors.js";
import type { Budget } from "../limits.js";
import { aggregate, merge } from "../merge.js";
import { nodeKey } from "../nodes.js";
import * as takes from "../parameters.js";
import { byText, groupBy, type Series } from "../series.js";
import { define, type Family } from "./define.js";

type List = readonly Series[];

const quotient = (dividend: number, divisor: number): number => (divisor === 0 ? NaN : dividend / divisor);

function divide(dividend: Series, divisor: Series, budget: Budget): Series {
  const name = `divideSeries(${dividend.name},${divisor.name})`;
  return merge([dividend, divisor], name, (pair) => quotient(pair[0]!, pair[1]!), budget);
}

function percentOf(part: Series, total: Series, budget: Budget): Series {
  const name = `asPercent(${part.name},${total.name})`;
  return merge([part, total], name, (pair) => quotient(pair[0]!, pair[1]!) * 100, budget);
}

const blank = (series: Series, name: string, budget: Budget): Series => merge([series], name, () => NaN, budget);

function percentByNodes(list: List, totals: List, nodes: readonly (number | string)[], budget: Budget): Series[] {
  const keyOf = (series: Series): string => nodeKey(series, nodes, budget);
  const partsByKey = groupBy(list, keyOf);
  const totalsByKey = groupBy(totals, keyOf);
  return [...new Set([...partsByKey.keys(), ...totalsByKey.keys()])].flatMap((key) => {
    const parts = partsByKey.get(key);
    const summands = totalsByKey.get(key);
    if (!summands) return parts!.map((part) => blank(part, `asPercent(${part.name},MISSING)`, budget));
    const total = summands.length === 1 ? summands[0]! : aggregate(summands, "sum", budget);
    if (!parts) return [blank(total, `asPercent(MISSING,${total.name})`, budget)];
    return parts.map((part) => percentOf(part, total, budget));
  });
}

function percentOfList(list: List, totals: List, budget: Budget): Series[] {
  if (totals.length === 0) return list.map((part) => blank(part, `asPercent(${part.name},MISSING)`, budget));
  if (totals.length === 1) return list.map((part) => percentOf(part, totals[0]!, budget));
  if (totals.length !== list.length) {
    throw new QueryError(`total must be one series or as many as the list has (${list.length}), not ${totals.length}`);
  }
  const sorted = (series: List): List => series.toSorted((a, b) => byText(a.name, b.name));
  const partners = sorted(totals);
  return sorted(list).map((part, index) => percentOf(part, partners[index]!, budget));
}

export const ratios: Family = {
  asPercent: define(
    "Each series as a percentage of a total, which is their sum unless it is given.",
    [
      takes.series(),
      takes.optional(takes.seriesOrNumber("total")),
      takes.many(takes.nodeOrTag("nodes"), { required: false }),
    ],
    ([list, total, nodes], { budget }) => {
      if (list.length === 0) return [];
      if (typeof total === "number") {
        if (nodes.length > 0) throw new QueryError("with nodes, total must be series or None");
        const share = (row: Float64Array): number => quotient(row[0]!, total) * 100;
        return list.map((part) => merge([part], `asPercent(${part.name},${total})`, share, budget));
      }
      if (nodes.length > 0) return percentByNodes(list, total ?? list, nodes, budget);
      return percentOfList(list, total ?? [aggregate(list, "sum", budget)], budget);
    },
  ),
  divideSeries: define(
    "Divides each series by one other.",
    [takes.series("dividendSeriesList"), takes.series("divisorSeries")],
    ([list, divisors], { budget }) => {
      if (divisors.length > 1) throw new QueryError(`divisorSeries must be one series, not ${divisors.length}`);
      const [divisor] = divisors;
      if (divisor) return list.map((series) => divide(series, divisor, budget));
      return list.map((series) => ({
        ...blank(series, `divideSeries(${series.name},MISSING)`, budget),
        tags: series.tags,
      }));
    },
  ),
  divideSeriesLists: define(
    "Divides each series by the one at the same place in another list.",
    [takes.series("dividendSeriesList"), takes.series("divisorSeriesList")],
    ([list, divisors], { budget }) => {
      if (list.length !== divisors.length) {
        throw new QueryError(`the lists must be of one length, not ${list.length} and ${divisors.length}`);
      }
      return list.map((series, index) => divide(series, divisors[index]!, budget));
    },
  ),
};
