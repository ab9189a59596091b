// Choosing among series.
import * as takes from "../parameters.js";
import { isFilled, REDUCERS, type ReducerName } from "../reducers.js";
import { groupBy, type Series } from "../series.js";
import { define, type Definition, type Family } from "./define.js";
import { rank } from "./sorting.js";

/** A series without values counts as below every threshold. */
const COMPARISONS = {
  "=": (value, threshold) => value === threshold,
  "!=": (value, threshold) => value !== threshold,
  ">": (value, threshold) => value > threshold,
  ">=": (value, threshold) => value >= threshold,
  "<": (value, threshold) => !(value >= threshold),
  "<=": (value, threshold) => !(value > threshold),
} satisfies Record<string, (value: number, threshold: number) => boolean>;

type Operator = keyof typeof COMPARISONS;

function passing(list: readonly Series[], reducer: ReducerName, operator: Operator, threshold: number): Series[] {
  return list.filter(({ read }) => COMPARISONS[operator](REDUCERS[reducer](read()), threshold));
}

function compared(reducer: ReducerName, operator: Operator): Definition {
  return define(
    `The series whose ${reducer} value is ${operator} n.`,
    [takes.series(), takes.number("n")],
    ([list, n]) => passing(list, reducer, operator, n),
  );
}

const howMany = takes.optional(takes.integer("n"), 1);

function extremes(end: "highest" | "lowest", reducer: ReducerName): Definition {
  return define(`The n series with the ${end} ${reducer} value.`, [takes.series(), howMany], ([list, n]) =>
    rank(list, reducer, end === "highest").slice(0, n),
  );
}

function extremesBy(end: "highest" | "lowest"): Definition {
  return define(
    `The n series that are ${end} by a function of their values.`,
    [takes.series(), howMany, takes.optional(takes.reducer("func"), "average")],
    ([list, n, reducer]) => rank(list, reducer, end === "highest").slice(0, n),
  );
}

export const filters: Family = {
  highest: extremesBy("highest"),
  highestAverage: extremes("highest", "average"),
  highestCurrent: extremes("highest", "last"),
  highestMax: extremes("highest", "max"),
  lowest: extremesBy("lowest"),
  lowestAverage: extremes("lowest", "average"),
  lowestCurrent: extremes("lowest", "last"),
  averageAbove: compared("average", ">"),
  averageBelow: compared("average", "<="),
  currentAbove: compared("last", ">"),
  currentBelow: compared("last", "<="),
  maximumAbove: compared("max", ">"),
  maximumBelow: compared("max", "<="),
  minimumAbove: compared("min", ">"),
  minimumBelow: compared("min", "<="),
  filterSeries: define(
    "The series for which a function of their values passes a comparison.",
    [
      takes.series(),
      takes.reducer("func"),
      takes.choice("operator", Object.keys(COMPARISONS) as Operator[]),
      takes.number("threshold"),
    ],
    ([list, reducer, operator, threshold]) => passing(list, reducer, operator, threshold),
  ),
  grep: define("The series whose name matches.", [takes.series(), takes.pattern("pattern")], ([list, pattern]) =>
    list.filter(({ name }) => pattern.test(name)),
  ),
  exclude: define(
    "Leaves out the series whose name matches.",
    [takes.series(), takes.pattern("pattern")],
    ([list, pattern]) => list.filter(({ name }) => !pattern.test(name)),
  ),
  limit: define("The first n series.", [takes.series(), takes.integer("n")], ([list, n]) => list.slice(0, n)),
  unique: define("The first series of each name.", [takes.many(takes.series("seriesLists"))], ([lists]) =>
    [...groupBy(lists.flat(), ({ name }) => name).values()].map(([first]) => first!),
  ),
  removeEmptySeries: define(
    "Leaves out the series without values.",
    [takes.series(), takes.optional(takes.share("xFilesFactor"))],
    ([list, xFilesFactor]) => list.filter(({ read }) => isFilled(read(), xFilesFactor)),
  ),
};
