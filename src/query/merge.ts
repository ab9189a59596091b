import { QueryError } from "./errors.js";
import { enforce, type Budget } from "./limits.js";
import { reduce, type Reducer, type ReducerName } from "./reducers.js";
import { consolidate, expressionsOf, tabulate, type Series } from "./series.js";

const greatestDivisor = (a: number, b: number): number => (b === 0 ? a : greatestDivisor(b, a % b));

function commonStep(list: readonly Series[]): number {
  return list.reduce((common, { step }) => {
    const multiple = (common / greatestDivisor(common, step)) * step;
    if (!Number.isSafeInteger(multiple)) throw new QueryError("the steps of these series have no common multiple");
    return multiple;
  }, 1);
}

/** One series from several, point by point, on a step that all of them fit. The list is not empty. */
export function merge(list: readonly Series[], name: string, reducer: Reducer, budget: Budget): Series {
  enforce("characters in a name", name.length);
  const step = commonStep(list);
  const start = Math.min(...list.map((series) => series.start));
  const latest = Math.max(...list.map((series) => series.end));
  const columns = list.map((series) => ({
    values: consolidate(series, step / series.step).values,
    // A series with a shorter retention begins later.
    delay: Math.floor((series.start - start) / step),
  }));
  const length = Math.max(...columns.map(({ values, delay }) => delay + values.length));
  budget.spend("points", length);

  const row = new Float64Array(columns.length);
  const merged = tabulate(length, (index) => {
    columns.forEach(({ values, delay }, column) => (row[column] = values[index - delay] ?? NaN));
    return reducer(row);
  });
  const end = latest - ((latest - start) % step);
  return { name, expression: name, tags: new Map([["name", name]]), start, end, step, values: merged };
}

/** As `merge`, named after the reducer, and with the tags that all share. */
export function aggregate(list: readonly Series[], reducer: ReducerName, budget: Budget, xFilesFactor = 0): Series {
  const name = `${reducer}Series(${expressionsOf(list)})`;
  const merged = merge(list, name, (row) => reduce(row, reducer, xFilesFactor), budget);
  const shared = [...list[0]!.tags].filter(([tag, value]) => list.every(({ tags }) => tags.get(tag) === value));
  return { ...merged, tags: new Map([...merged.tags, ...shared, ["aggregatedBy", reducer]]) };
}
