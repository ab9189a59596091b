import * as takes from "../parameters.js";
import { hasValue, max, REDUCERS, type ReducerName } from "../reducers.js";
import { byText, type Series } from "../series.js";
import { define, type Family } from "./define.js";

type List = readonly Series[];

const reverse = takes.optional(takes.flag("reverse"), false);

/** Ties keep their order, in either direction. */
export function sortOn<Key>(
  list: List,
  keyOf: (series: Series) => Key,
  compare: (a: Key, b: Key) => number,
  isDescending = false,
): Series[] {
  return list
    .map((series) => ({ series, key: keyOf(series) }))
    .sort((a, b) => (isDescending ? compare(b.key, a.key) : compare(a.key, b.key)))
    .map(({ series }) => series);
}

/** A series without values is the lowest. */
export function rank(list: List, reducer: ReducerName, isDescending: boolean): Series[] {
  const score = ({ read }: Series): number => {
    const value = REDUCERS[reducer](read());
    return hasValue(value) ? value : -Infinity;
  };
  return sortOn(list, score, (a, b) => (a === b ? 0 : a - b), isDescending);
}

const padNumbers = (name: string): string => name.replace(/\d+/g, (digits) => digits.padStart(20, "0"));

export const sorting: Family = {
  sortBy: define(
    "Sorts by a function of each series' values.",
    [takes.series(), takes.optional(takes.reducer("func"), "average"), reverse],
    ([list, reducer, isDescending]) => rank(list, reducer, isDescending),
  ),
  sortByName: define(
    "Sorts by name; natural puts web2 before web10.",
    [takes.series(), takes.optional(takes.flag("natural"), false), reverse],
    ([list, isNatural, isDescending]) =>
      sortOn(list, ({ name }) => (isNatural ? padNumbers(name) : name), byText, isDescending),
  ),
  sortByTotal: define("Sorts by sum, highest first.", [takes.series()], ([list]) => rank(list, "sum", true)),
  sortByMaxima: define("Sorts by greatest value, highest first.", [takes.series()], ([list]) =>
    rank(list, "max", true),
  ),
  sortByMinima: define(
    "Sorts by least value, lowest first, and leaves out series that never rise above zero.",
    [takes.series()],
    ([list]) => rank(list, "min", false).filter(({ read }) => max(read()) > 0),
  ),
};
