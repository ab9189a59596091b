// Choosing the series that stand out from the others.
import { merge, mergePair } from "../merge.js";
import * as takes from "../parameters.js";
import { hasValue, percentile, REDUCERS } from "../reducers.js";
import type { Series } from "../series.js";
import { define, type Family } from "./define.js";
import { sortOn } from "./sorting.js";

/** Either percentile names the band between the two. */
function bandOf(percent: number): [low: number, high: number] {
  const high = Math.max(percent, 100 - percent);
  return [100 - high, high];
}

export const outliers: Family = {
  averageOutsidePercentile: define(
    "The series whose average is not between the percentiles n and 100 - n of all averages.",
    [takes.series(), takes.percent("n")],
    ([list, percent]) => {
      const averages = Float64Array.from(list, (series) => REDUCERS.average(series.read()));
      const [low, high] = bandOf(percent).map((edge) => percentile(averages, edge));
      return list.filter((_, index) => averages[index]! <= low! || averages[index]! >= high!);
    },
  ),
  removeBetweenPercentile: define(
    "Leaves out the series that always stay between the percentiles n and 100 - n of all series.",
    [takes.series(), takes.percent("n")],
    ([list, percent], { budget }) => {
      if (list.length === 0) return [];
      const [low, high] = bandOf(percent).map((edge) => merge(list, "", (row) => percentile(row, edge), budget));
      const ever = (series: Series, edge: Series, test: (value: number, edge: number) => boolean): boolean =>
        mergePair(series, edge, "", (value, other) => Number(test(value, other)))
          .read()
          .includes(1);
      return list.filter((series) => ever(series, low!, (a, b) => a <= b) || ever(series, high!, (a, b) => a >= b));
    },
  ),
  mostDeviant: define(
    "The n series with the greatest standard deviation.",
    [takes.series(), takes.integer("n")],
    ([list, n]) => {
      const spreads = new Map(list.map((series) => [series, REDUCERS.stddev(series.read())]));
      const filled = list.filter((series) => hasValue(spreads.get(series)!));
      return sortOn(
        filled,
        (series) => spreads.get(series)!,
        (a, b) => a - b,
        true,
      ).slice(0, n);
    },
  ),
};
