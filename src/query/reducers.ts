/** Makes one value of many. NaN stands for no value, in both. */
export type Reducer = (values: Float64Array) => number;

export const hasValue = (value: number): boolean => !Number.isNaN(value);

/** Folds the values that are there, starting with the first. */
function fold(values: Float64Array, combine: (result: number, value: number) => number): number {
  let result: number | undefined;
  for (const value of values) if (hasValue(value)) result = result === undefined ? value : combine(result, value);
  return result ?? NaN;
}

function count(values: Float64Array): number {
  let found = 0;
  for (const value of values) if (hasValue(value)) found++;
  return found;
}

const add = (a: number, b: number): number => a + b;
const sum: Reducer = (values) => fold(values, add);
const average: Reducer = (values) => sum(values) / count(values);
export const min: Reducer = (values) => fold(values, Math.min);
export const max: Reducer = (values) => fold(values, Math.max);
const last: Reducer = (values) => values.findLast(hasValue) ?? NaN;

function median(values: Float64Array): number {
  const sorted = values.filter(hasValue).sort();
  const middle = sorted.length >> 1;
  return sorted.length % 2 === 1 ? sorted[middle]! : ((sorted[middle - 1] ?? NaN) + (sorted[middle] ?? NaN)) / 2;
}

function stddev(values: Float64Array): number {
  const mean = average(values);
  return Math.sqrt(average(values.map((value) => (value - mean) ** 2)));
}

const range: Reducer = (values) => max(values) - min(values);

export const REDUCERS = {
  average,
  avg: average,
  avg_zero: (values) => (count(values) === 0 ? 0 : sum(values) / values.length),
  median,
  sum,
  total: sum,
  min,
  max,
  diff: (values) => fold(values, (a, b) => a - b),
  stddev,
  count,
  range,
  rangeOf: range,
  // One missing factor leaves the product unknown.
  multiply: (values) => values.reduce((a, b) => a * b, 1),
  first: (values) => values.find(hasValue) ?? NaN,
  last,
  current: last,
} satisfies Record<string, Reducer>;

export type ReducerName = keyof typeof REDUCERS;

/** Whether there is a value at all, and at least the share `xFilesFactor` of them. */
export function isFilled(values: Float64Array, xFilesFactor = 0): boolean {
  return xFilesFactor > 0 ? count(values) / values.length >= xFilesFactor : values.some(hasValue);
}

export function reduce(values: Float64Array, name: ReducerName, xFilesFactor?: number): number {
  return isFilled(values, xFilesFactor) ? REDUCERS[name](values) : NaN;
}

/** The value at rank `percent` / 100 × (n + 1), which is rounded up unless it is interpolated. */
export function percentile(values: Float64Array, percent: number, interpolate = false): number {
  const sorted = values.filter(hasValue).sort();
  const atRank = (rank: number): number => sorted[Math.min(Math.max(rank, 1), sorted.length) - 1] ?? NaN;
  const rank = (percent / 100) * (sorted.length + 1);
  if (!interpolate) return atRank(Math.ceil(rank));
  const below = atRank(Math.floor(rank));
  return below + (rank % 1) * (atRank(Math.ceil(rank)) - below);
}
