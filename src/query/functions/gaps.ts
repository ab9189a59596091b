// Filling gaps, and making them.
import { aggregate } from "../merge.js";
import { floatText, shortNumber } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue, percentile } from "../reducers.js";
import { changed, derive, mapped, type Series } from "../series.js";
import { define, defineEach, type Definition, type Family } from "./define.js";

/** `after` is NaN for a gap at the end. The point is the `nth` of `steps` on the way from `before`. */
type Filler = (before: number, after: number, nth: number, steps: number) => number;

/** Fills the gaps that follow a value and are at most `longest` points long. */
export function fillGaps(values: Float64Array, longest: number, filler: Filler): Float64Array {
  let known = values.findIndex(hasValue);
  if (known < 0) return values;
  for (let next = known + 1; next <= values.length; next++) {
    if (next < values.length && !hasValue(values[next]!)) continue;
    const steps = next - known;
    if (steps > 1 && steps - 1 <= longest) {
      const after = next < values.length ? values[next]! : NaN;
      for (let nth = 1; nth < steps; nth++) values[known + nth] = filler(values[known]!, after, nth, steps);
    }
    known = next;
  }
  return values;
}

function filling(name: string, summary: string, filler: Filler): Definition {
  return defineEach(summary, [takes.optional(takes.gapLength("limit"))], (series, longest = Infinity) =>
    derive(
      series,
      `${name}(${series.name})`,
      {},
      changed(series, (values) => fillGaps(values, longest, filler)),
    ),
  );
}

function removing(side: "Above" | "Below", bound: "Value" | "Percentile"): Definition {
  const summary = `Removes the points ${side.toLowerCase()} a ${bound.toLowerCase()}.`;
  return defineEach(summary, [bound === "Value" ? takes.number("n") : takes.percent("n")], (series, n) => {
    const limit = bound === "Value" ? n : percentile(series.read(), n);
    const values = mapped(series, (value) => ((side === "Above" ? value > limit : value < limit) ? NaN : value));
    const tags = { ...(bound === "Percentile" && hasValue(limit) && { nPercentile: floatText(n) }) };
    return derive(series, `remove${side}${bound}(${series.name}, ${shortNumber(n)})`, tags, values);
  });
}

function replaceNulls(series: Series, given: number | undefined, reference?: Series): Series {
  const substitute = given ?? 0;
  const isReferenced = reference !== undefined;
  const values = changed(series, (values) => {
    const marks = reference?.read();
    const { start, step } = reference ?? series;
    // As in a sum, series that begin less than a step apart go point by point.
    const lead = Math.trunc((series.start - start) / step);
    for (let index = 0; index < values.length; index++) {
      if (hasValue(values[index]!)) continue;
      if (!marks || hasValue(marks[lead + Math.floor((index * series.step) / step)] ?? NaN)) values[index] = substitute;
    }
    return values;
  });
  const name = `transformNull(${series.name},${shortNumber(substitute)}${isReferenced ? ",referenceSeries" : ""})`;
  const tags = {
    transformNull: given === undefined ? 0 : floatText(given),
    ...(isReferenced && { referenceSeries: 1 }),
  };
  return derive(series, name, tags, values);
}

export const gaps: Family = {
  keepLastValue: filling("keepLastValue", "Fills gaps with the value before them.", (before) => before),
  interpolate: filling(
    "interpolate",
    "Fills gaps with a straight line.",
    (before, after, nth, steps) => before + (nth * (after - before)) / steps,
  ),
  transformNull: define(
    "Fills gaps with a number, or 0; with referenceSeries, only where one of those has a value.",
    [takes.series(), takes.optional(takes.number("default")), takes.optional(takes.series("referenceSeries"))],
    ([list, substitute, references = []], { budget }) => {
      const reference = references.length > 0 ? aggregate(references, "first", budget) : undefined;
      return list.map((series) => replaceNulls(series, substitute, reference));
    },
  ),
  removeAboveValue: removing("Above", "Value"),
  removeBelowValue: removing("Below", "Value"),
  removeAbovePercentile: removing("Above", "Percentile"),
  removeBelowPercentile: removing("Below", "Percentile"),
};
