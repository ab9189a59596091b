// Filling gaps, and making them.
import { floatText, shortNumber } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue, percentile } from "../reducers.js";
import { derive, type Series } from "../series.js";
import { define, defineEach, type Definition, type Family } from "./define.js";

/** `after` is NaN for a gap at the end. The point is the `nth` of `steps` on the way from `before`. */
type Filler = (before: number, after: number, nth: number, steps: number) => number;

/** Fills the gaps that follow a value and are at most `longest` points long. */
export function fillGaps(values: Float64Array, longest: number, filler: Filler): Float64Array {
  const filled = values.slice();
  let known = values.findIndex(hasValue);
  if (known < 0) return filled;
  for (let next = known + 1; next <= values.length; next++) {
    if (Number.isNaN(values[next])) continue;
    const steps = next - known;
    if (steps - 1 <= longest) {
      for (let nth = 1; nth < steps; nth++)
        filled[known + nth] = filler(values[known]!, values[next] ?? NaN, nth, steps);
    }
    known = next;
  }
  return filled;
}

function filling(name: string, summary: string, filler: Filler): Definition {
  return defineEach(summary, [takes.optional(takes.gapLength("limit"))], (series, longest = Infinity) =>
    derive(series, `${name}(${series.name})`, {}, { values: fillGaps(series.values, longest, filler) }),
  );
}

function removing(side: "Above" | "Below", bound: "Value" | "Percentile"): Definition {
  const summary = `Removes the points ${side.toLowerCase()} a ${bound.toLowerCase()}.`;
  return defineEach(summary, [bound === "Value" ? takes.number("n") : takes.percent("n")], (series, n) => {
    const limit = bound === "Value" ? n : percentile(series.values, n);
    const values = series.values.map((value) => ((side === "Above" ? value > limit : value < limit) ? NaN : value));
    const tags = { ...(bound === "Percentile" && hasValue(limit) && { nPercentile: floatText(n) }) };
    return derive(series, `remove${side}${bound}(${series.name}, ${shortNumber(n)})`, tags, { values });
  });
}

function replaceNulls(series: Series, given: number | undefined, references: readonly Series[]): Series {
  const substitute = given ?? 0;
  const isReferenced = references.length > 0;
  const isWanted = (index: number): boolean =>
    !isReferenced || references.some(({ values }) => hasValue(values[index] ?? NaN));
  const values = series.values.map((value, index) => (!hasValue(value) && isWanted(index) ? substitute : value));
  const name = `transformNull(${series.name},${shortNumber(substitute)}${isReferenced ? ",referenceSeries" : ""})`;
  const tags = {
    transformNull: given === undefined ? 0 : floatText(given),
    ...(isReferenced && { referenceSeries: 1 }),
  };
  return derive(series, name, tags, { values });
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
    ([list, substitute, references = []], { budget }) =>
      list.map((series) => {
        budget.spend("points", series.values.length);
        return replaceNulls(series, substitute, references);
      }),
  ),
  removeAboveValue: removing("Above", "Value"),
  removeBelowValue: removing("Below", "Value"),
  removeAbovePercentile: removing("Above", "Percentile"),
  removeBelowPercentile: removing("Below", "Percentile"),
};
