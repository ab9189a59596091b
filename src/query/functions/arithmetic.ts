// Each point on its own.
import { floatText, roundTo, shortNumber } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue, min } from "../reducers.js";
import { derive } from "../series.js";
import { defineEach, type Definition, type Family } from "./define.js";

const finite = (value: number): number => (Number.isFinite(value) ? value : NaN);

function unary(name: string, summary: string, apply: (value: number) => number): Definition {
  return defineEach(summary, [], (series) =>
    derive(series, `${name}(${series.name})`, { [name]: 1 }, { values: series.values.map(apply) }),
  );
}

function withFactor(name: string, summary: string, apply: (value: number, factor: number) => number): Definition {
  return defineEach(summary, [takes.number("factor")], (series, factor) => {
    const values = series.values.map((value) => (hasValue(value) ? apply(value, factor) : NaN));
    return derive(series, `${name}(${series.name},${shortNumber(factor)})`, { [name]: floatText(factor) }, { values });
  });
}

export const arithmetic: Family = {
  scale: withFactor("scale", "Multiplies by a number.", (value, factor) => value * factor),
  offset: withFactor("offset", "Adds a number.", (value, factor) => value + factor),
  pow: withFactor("pow", "Raises to a power.", (value, factor) => finite(value ** factor)),
  absolute: unary("absolute", "Drops the sign.", Math.abs),
  invert: unary("invert", "One divided by each value.", (value) => finite(1 / value)),
  squareRoot: unary("squareRoot", "The square root.", Math.sqrt),
  isNonNull: unary("isNonNull", "1 where there is a value, else 0.", (value) => Number(hasValue(value))),
  log: defineEach("The logarithm.", [takes.optional(takes.number("base"), 10)], (series, base) => {
    const values = series.values.map((value) => finite(Math.log(value) / Math.log(base)));
    return derive(series, `log(${series.name}, ${base})`, { log: base }, { values });
  }),
  round: defineEach("Rounds to decimal places.", [takes.optional(takes.integer("precision"))], (series, places) => {
    const values = series.values.map((value) => roundTo(value, places ?? 0));
    const name = `round(${series.name}${places === undefined ? "" : `,${places}`})`;
    return derive(series, name, { round: places ?? 0 }, { values });
  }),
  offsetToZero: defineEach("Subtracts the series' least value.", [], (series) => {
    const least = min(series.values);
    const tags = { offsetToZero: hasValue(least) ? floatText(least) : "None" };
    const values = series.values.map((value) => value - least);
    return derive(series, `offsetToZero(${series.name})`, tags, { values });
  }),
  scaleToSeconds: defineEach(
    "Turns a value per step into a value per so many seconds.",
    [takes.number("seconds")],
    (series, seconds) => {
      const values = series.values.map((value) => roundTo(value * (seconds / series.step), 6));
      const name = `scaleToSeconds(${series.name},${Math.trunc(seconds)})`;
      return derive(series, name, { scaleToSeconds: floatText(seconds) }, { values });
    },
  ),
};
