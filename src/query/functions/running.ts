// Statistics that are carried along from point to point.
import { roundTo } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue, REDUCERS } from "../reducers.js";
import { changed, derive } from "../series.js";
import { define, defineEach, type Family } from "./define.js";
import { leadOf } from "./windows.js";

/** Begins with the plain average of the first `points` values, and moves by `weight` towards each later one. */
function decayingAverages(values: Float64Array, points: number, weight: number): Float64Array {
  const averages = new Float64Array(Math.max(0, values.length - points) + 1);
  let average = REDUCERS.average(values.subarray(0, points)) || 0;
  averages[0] = roundTo(average, 6);
  for (let index = points; index < values.length; index++) {
    const value = values[index]!;
    if (hasValue(value)) average = weight * value + (1 - weight) * average;
    averages[index - points + 1] = hasValue(value) ? roundTo(average, 6) : NaN;
  }
  return averages;
}

function deviations(values: Float64Array, points: number, filledShare: number): Float64Array {
  const result = new Float64Array(values.length);
  let [count, sum, squares] = [0, 0, 0];
  for (let index = 0; index < values.length; index++) {
    const leaving = index < points ? NaN : values[index - points]!;
    if (hasValue(leaving)) {
      count--;
      sum -= leaving;
      squares -= leaving * leaving;
    }
    const entering = values[index]!;
    if (hasValue(entering)) {
      count++;
      sum += entering;
      squares += entering * entering;
    }
    result[index] = count > 0 && count / points >= filledShare ? Math.sqrt(count * squares - sum * sum) / count : NaN;
  }
  return result;
}

export const running: Family = {
  exponentialMovingAverage: define(
    "An average in which each point counts less as it ages.",
    [takes.deferredSeries(), takes.pointsOrSpan("windowSize")],
    ([evaluate, size], scope) => {
      const isCount = typeof size === "number";
      const lead = leadOf(evaluate, size, scope);
      // For an interval, Graphite weighs by its seconds and not by its points.
      const weight = 2 / ((isCount ? size : lead) + 1);
      return evaluate({ ...scope, from: scope.from - lead }).map((series) => {
        const points = isCount ? size : Math.floor(lead / series.step);
        const name = `exponentialMovingAverage(${series.name},${isCount ? size : `"${size.text}"`})`;
        return derive(
          series,
          name,
          { exponentialMovingAverage: isCount ? size : size.text },
          {
            ...changed(series, (values) => decayingAverages(values, points, weight)),
            start: series.start + (isCount ? points * series.step : lead),
            length: Math.max(0, series.length - points) + 1,
          },
        );
      });
    },
  ),
  stdev: defineEach(
    "The standard deviation of the last so many points, where at least the share windowTolerance has a value.",
    [takes.positive("points"), takes.optional(takes.number("windowTolerance"), 0.1)],
    (series, points, filledShare) =>
      derive(
        series,
        `stdev(${series.name},${points})`,
        { stdev: points },
        changed(series, (values) => deviations(values, points, filledShare)),
      ),
  ),
};
