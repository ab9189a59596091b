// Each point on its own.
import { fixedText, floatText, roundTo, shortNumber } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue, max, min } from "../reducers.js";
import { changed, derive, mapped } from "../series.js";
import { defineEach, type Definition, type Family } from "./define.js";

const finite = (value: number): number => (Number.isFinite(value) ? value : NaN);

function unary(name: string, summary: string, apply: (value: number) => number, tag = "1"): Definition {
  return defineEach(summary, [], (series) =>
    derive(series, `${name}(${series.name})`, { [name]: tag }, mapped(series, apply)),
  );
}

function withFactor(name: string, summary: string, apply: (values: Float64Array, factor: number) => void): Definition {
  return defineEach(summary, [takes.number("factor")], (series, factor) => {
    const values = changed(series, (values) => (apply(values, factor), values));
    return derive(series, `${name}(${series.name},${shortNumber(factor)})`, { [name]: floatText(factor) }, values);
  });
}

export const arithmetic: Family = {
  scale: withFactor("scale", "Multiplies by a number.", (values, factor) => {
    for (let index = 0; index < values.length; index++) values[index]! *= factor;
  }),
  offset: withFactor("offset", "Adds a number.", (values, factor) => {
    for (let index = 0; index < values.length; index++) values[index]! += factor;
  }),
  add: defineEach("Adds a number.", [takes.number("constant")], (series, constant) => {
    const name = `add(${series.name},${fixedText(Math.trunc(constant), 0)})`;
    return derive(
      series,
      name,
      { add: floatText(constant) },
      mapped(series, (value) => value + constant),
    );
  }),
  pow: withFactor("pow", "Raises to a power.", (values, factor) => {
    for (let index = 0; index < values.length; index++)
      if (hasValue(values[index]!)) values[index] = finite(values[index]! ** factor);
  }),
  absolute: unary("absolute", "Drops the sign.", Math.abs),
  invert: unary("invert", "One divided by each value.", (value) => finite(1 / value)),
  squareRoot: unary("squareRoot", "The square root.", Math.sqrt),
  exp: unary("exp", "Raises e to the power of each value.", Math.exp, "e"),
  sigmoid: unary(
    "sigmoid",
    "The logistic function, 1 / (1 + exp(-x)).",
    (value) => 1 / (1 + Math.exp(-value)),
    "sigmoid",
  ),
  logit: unary("logit", "The inverse of sigmoid.", (value) => finite(Math.log(value / (1 - value))), "logit"),
  isNonNull: unary("isNonNull", "1 where there is a value, else 0.", (value) => Number(hasValue(value))),
  log: defineEach("The logarithm.", [takes.optional(takes.number("base"), 10)], (series, base) => {
    const values = mapped(series, (value) => finite(Math.log(value) / Math.log(base)));
    return derive(series, `log(${series.name}, ${base})`, { log: base }, values);
  }),
  round: defineEach("Rounds to decimal places.", [takes.optional(takes.integer("precision"))], (series, places) => {
    const values = mapped(series, (value) => roundTo(value, places ?? 0));
    const name = `round(${series.name}${places === undefined ? "" : `,${places}`})`;
    return derive(series, name, { round: places ?? 0 }, values);
  }),
  offsetToZero: defineEach("Subtracts the series' least value.", [], (series) => {
    const least = min(series.read());
    const tags = { offsetToZero: hasValue(least) ? floatText(least) : "None" };
    const values = mapped(series, (value) => value - least);
    return derive(series, `offsetToZero(${series.name})`, tags, values);
  }),
  minMax: defineEach("Stretches each series to run from 0 to 1.", [], (series) => {
    const stretched = changed(series, (values) => {
      const least = min(values);
      const spread = max(values) - least || 1;
      for (let index = 0; index < values.length; index++) values[index] = (values[index]! - least) / spread;
      return values;
    });
    return derive(series, `minMax(${series.name})`, {}, stretched);
  }),
  scaleToSeconds: defineEach(
    "Turns a value per step into a value per so many seconds.",
    [takes.number("seconds")],
    (series, seconds) => {
      const values = mapped(series, (value) => roundTo(value * (seconds / series.step), 6));
      const name = `scaleToSeconds(${series.name},${Math.trunc(seconds)})`;
      return derive(series, name, { scaleToSeconds: floatText(seconds) }, values);
    },
  ),
};
