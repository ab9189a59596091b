// What Grafana's editor offers for a parameter. When a function is picked, it fills in the default or else the first
// suggestion, so each required parameter has one, and each optional one that must stay blank has none.
import type { Parameter } from "../parameters.js";

type Description = Parameter<unknown>["description"];
type Suggestions = readonly (string | number)[];

const LEVELS = Array.from({ length: 13 }, (_, level) => level);
const SHIFTS = ["1h", "6h", "12h", "1d", "2d", "7d", "14d", "30d"];
const PERCENTS = [95, 50, 75, 90, 99];

/** By the parameter's name, alone or after its function's. */
const BY_NAME: Record<string, Suggestions> = {
  timeShift: SHIFTS,
  timeShiftUnit: SHIFTS,
  bootstrapInterval: ["7d", "30d"],
  seasonality: ["1d", "7d"],
  points: [10],
  tagExpressions: ["tag=value"],
  reduceFunction: ["asPercent", "diffSeries", "divideSeries"],
  templateFunction: ["sumSeries(%.*)"],
  "aliasQuery.newName": ["%g"],
  "aliasQuery.search": ["(.+)"],
  "aliasQuery.replace": [String.raw`\1`],
  "useSeriesAbove.search": ["(.+)"],
  "useSeriesAbove.replace": [String.raw`\1`],
};

const BY_TYPE: Record<string, Suggestions> = {
  // Grafana puts the panel's first query in the place of this.
  seriesList: ["#A"],
  float: [1],
  integer: [1],
  node: LEVELS,
  nodeOrTag: [...LEVELS, "name"],
  tag: ["name"],
  interval: ["10min", "1h", "1d"],
  intOrInterval: [5, 7, 10, "1min", "5min", "10min", "30min", "1hour"],
  date: ["-1h", "-6h", "-1d", "-7d"],
};

/** `place` counts the function's parameters from 0. */
export function suggestionsFor(callee: string, parameter: Description, place: number): Suggestions | undefined {
  const { name, type, required, options } = parameter;
  const named = BY_NAME[`${callee}.${name}`] ?? BY_NAME[name];
  // The first list is the query itself.
  if (named || !required || (place === 0 && type === "seriesList")) return named;
  if (name === "n" && /percentile/i.test(callee)) return PERCENTS;
  return BY_TYPE[type] ?? [options?.[0] ?? name];
}
