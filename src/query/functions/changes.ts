// Each point against those before it.
import { roundTo } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue } from "../reducers.js";
import { derive, type Series } from "../series.js";
import { defineEach, type Family } from "./define.js";

const bounds = [takes.optional(takes.number("maxValue")), takes.optional(takes.number("minValue"))] as const;

export function differences(values: Float64Array): Float64Array {
  return values.map((value, index) => value - (values[index - 1] ?? NaN));
}

/** How much a counter grew. When it falls, it has wrapped at `most`, or begun anew at `least`, or else is unknown. */
export function increases(values: Float64Array, most?: number, least?: number): Float64Array {
  const valid = values.map((value) => (value > (most ?? Infinity) || value < (least ?? -Infinity) ? NaN : value));
  return valid.map((value, index) => {
    const previous = valid[index - 1] ?? NaN;
    if (!(value < previous)) return value - previous;
    return most === undefined ? value - (least ?? NaN) : most + 1 + value - previous - (least ?? 0);
  });
}

function applied(name: string, series: Series, values: Float64Array): Series {
  return derive(series, `${name}(${series.name})`, { [name]: 1 }, { values });
}

export const changes: Family = {
  derivative: defineEach("The change since the point before.", [], (series) =>
    applied("derivative", series, differences(series.values)),
  ),
  nonNegativeDerivative: defineEach("A counter's growth since the point before.", [...bounds], (series, most, least) =>
    applied("nonNegativeDerivative", series, increases(series.values, most, least)),
  ),
  perSecond: defineEach("A counter's growth per second.", [...bounds], (series, most, least) => {
    const rates = increases(series.values, most, least).map((increase) => roundTo(increase / series.step, 6));
    return applied("perSecond", series, rates);
  }),
  integral: defineEach("The running total.", [], (series) => {
    let total = 0;
    const totals = series.values.map((value) => (hasValue(value) ? (total += value) : NaN));
    return applied("integral", series, totals);
  }),
  changed: defineEach("1 where the value changes, else 0.", [], (series) => {
    let previous = NaN;
    const values = series.values.map((value) => {
      if (!hasValue(value)) return 0;
      const isChange = hasValue(previous) && value !== previous;
      previous = value;
      return Number(isChange);
    });
    return derive(series, `changed(${series.name})`, {}, { values });
  }),
};
