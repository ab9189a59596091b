// Statsify's functions. Unlike Graphite's, they leave names as they are.
import { levelsOf } from "../nodes.js";
import * as takes from "../parameters.js";
import { hasValue, reduce } from "../reducers.js";
import { byText, changed, mapped, renamed } from "../series.js";
import { aliases } from "./aliases.js";
import { differences, increases } from "./changes.js";
import { define, defineEach, type Definition, type Family } from "./define.js";
import { fillGaps } from "./gaps.js";
import { sortOn } from "./sorting.js";
import { intoBuckets, shifted } from "./windows.js";

const aggregate = takes.choice("aggregate", ["max", "min", "avg", "average", "median", "sum", "first", "last"]);

function transform(summary: string, apply: (values: Float64Array) => Float64Array): Definition {
  return defineEach(summary, [], (series) => ({ ...series, ...changed(series, apply) }));
}

function aggregated(side: "above" | "below"): Definition {
  return define(
    `The series whose aggregate is ${side} the threshold.`,
    [takes.series(), aggregate, takes.number("threshold")],
    ([list, reducer, threshold]) =>
      list.filter(({ read }) => {
        const value = reduce(read(), reducer);
        return side === "above" ? value > threshold : value < threshold;
      }),
  );
}

export const statsify: Family = {
  timeshift: define(
    "The series as it was an interval ago.",
    [takes.deferredSeries(), takes.shift("offset")],
    ([evaluate, offset], scope) => shifted(evaluate, offset, scope),
  ),
  abs: transform("Drops the sign.", (values) => values.map(Math.abs)),
  scale: defineEach("Multiplies by a number.", [takes.number("factor")], (series, factor) => ({
    ...series,
    ...mapped(series, (value) => value * factor),
  })),
  integral: transform("The running total, which carries on through gaps.", (values) => {
    let total = 0;
    return values.map((value) => (total += hasValue(value) ? value : 0));
  }),
  derivative: transform("The change since the point before.", differences),
  nonnegative_derivative: transform("The change since the point before, unless it is a fall.", increases),
  keep_last_value: transform("Fills gaps with the value before them.", (values) =>
    fillGaps(values, Infinity, (before) => before),
  ),
  alias: aliases.alias!,
  alias_by_fragment: defineEach(
    "Names each series by these levels, in the name's order.",
    [takes.many(takes.amount("fragments"))],
    (series, kept) => {
      const levels = levelsOf(series).filter((_, index) => kept.includes(index));
      return renamed(series, levels.join("."));
    },
  ),
  summarize: define(
    "One point for each bucket, stamped with its end.",
    [takes.series(), aggregate, takes.span("bucket")],
    ([list, reducer, { seconds }]) =>
      list.map((series) => {
        const bucketEnd = (time: number): number => Math.ceil(time / seconds) * seconds;
        const start = bucketEnd(series.start);
        const count = Math.max(0, (bucketEnd(series.end - series.step) - start) / seconds + 1);
        // A bucket holds the point at its end, and not the one at its start.
        const values = intoBuckets(series, { start: start - seconds + 1, seconds, count }, reducer);
        return { ...series, start, end: start + count * seconds, step: seconds, ...values };
      }),
  ),
  aggregated_above: aggregated("above"),
  aggregated_below: aggregated("below"),
  sort_by_name: define("Sorts by name.", [takes.series()], ([list]) => sortOn(list, ({ name }) => name, byText)),
  sort_by_fragment: define(
    "Sorts by one level, as text.",
    [takes.series(), takes.amount("fragment")],
    ([list, level]) => sortOn(list, (series) => levelsOf(series)[level] ?? "", byText),
  ),
};
