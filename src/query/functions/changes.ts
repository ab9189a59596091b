// Each point against those before it.
import { roundTo } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue } from "../reducers.js";
import { changed, derive, type Series } from "../series.js";
import { defineEach, type Family } from "./define.js";

const bounds = [takes.optional(takes.number("maxValue")), takes.optional(takes.number("minValue"))] as const;

export function differences(values: Float64Array): Float64Array {
  for (let index = values.length - 1; index > 0; index--) values[index]! -= values[index - 1]!;
  return values.fill(NaN, 0, 1);
}

/** How much a counter grew. When it falls, it has wrapped at `most`, or begun anew at `least`, or else is unknown. */
export function increases(values: Float64Array, most?: number, least?: number): Float64Array {
  const [highest, lowest] = [most ?? Infinity, least ?? -Infinity];
  for (let index = 0, previous = NaN; index < values.length; index++) {
    const value = values[index]! > highest || values[index]! < lowest ? NaN : values[index]!;
    if (!(value < previous)) values[index] = value - previous;
    else values[index] = most === undefined ? value - (least ?? NaN) : most + 1 + value - previous - (least ?? 0);
    previous = value;
  }
  return values;
}

function perSecond(amounts: Float64Array, step: number): Float64Array {
  for (let index = 0; index < amounts.length; index++) amounts[index] = roundTo(amounts[index]! / step, 6);
  return amounts;
}

function runningTotals(values: Float64Array): Float64Array {
  for (let index = 0, total = 0; index < values.length; index++) {
    if (hasValue(values[index]!)) values[index] = total += values[index]!;
  }
  return values;
}

function markChanges(values: Float64Array): Float64Array {
  for (let index = 0, previous = NaN; index < values.length; index++) {
    const value = values[index]!;
    values[index] = Number(hasValue(value) && hasValue(previous) && value !== previous);
    if (hasValue(value)) previous = value;
  }
  return values;
}

function applied(name: string, series: Series, change: (values: Float64Array) => Float64Array): Series {
  return derive(series, `${name}(${series.name})`, { [name]: 1 }, changed(series, change));
}

export const changes: Family = {
  derivative: defineEach("The change since the point before.", [], (series) =>
    applied("derivative", series, differences),
  ),
  nonNegativeDerivative: defineEach("A counter's growth since the point before.", [...bounds], (series, most, least) =>
    applied("nonNegativeDerivative", series, (values) => increases(values, most, least)),
  ),
  perSecond: defineEach("A counter's growth per second.", [...bounds], (series, most, least) =>
    applied("perSecond", series, (values) => perSecond(increases(values, most, least), series.step)),
  ),
  integral: defineEach("The running total.", [], (series) => applied("integral", series, runningTotals)),
  changed: defineEach("1 where the value changes, else 0.", [], (series) =>
    derive(series, `changed(${series.name})`, {}, changed(series, markChanges)),
  ),
};
