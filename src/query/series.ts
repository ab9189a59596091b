import { joinName } from "./limits.js";
import { reduce, type ReducerName } from "./reducers.js";
import type { Tags } from "./tags.js";

/** Values at `start`, `start + step` and so on; NaN where there is none. Never changed, so parts may be shared. */
export interface Series {
  readonly name: string;
  /** What a function that combines it calls it: the pattern that found it, or the call that made it. */
  readonly expression: string;
  readonly tags: Tags;
  readonly start: number;
  readonly end: number;
  readonly step: number;
  readonly values: Float64Array;
  /** How neighbouring points become one. The default is their average. */
  readonly consolidation?: ReducerName;
}

export const byText = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0);
export const alignDown = (time: number, step: number): number => Math.floor(time / step) * step;

/** The series as a function leaves it: renamed, with more tags and other changes. */
export function derive(
  series: Series,
  name: string,
  tags: Record<string, string | number>,
  changes: Partial<Series> = {},
): Series {
  const merged = new Map(series.tags);
  for (const [tag, value] of Object.entries(tags)) merged.set(tag, String(value));
  return { ...series, name, expression: name, tags: merged, ...changes };
}

export function tabulate(length: number, valueAt: (index: number) => number): Float64Array {
  const values = new Float64Array(Math.max(0, length));
  for (let index = 0; index < length; index++) values[index] = valueAt(index);
  return values;
}

/** Makes one point of every `factor` points. */
export function consolidate(series: Series, factor: number): Series {
  if (factor <= 1) return series;
  const { values, consolidation = "average" } = series;
  const merged = tabulate(Math.ceil(values.length / factor), (index) =>
    reduce(values.subarray(index * factor, (index + 1) * factor), consolidation),
  );
  return { ...series, step: series.step * factor, values: merged };
}

/** The distinct expressions of a list, as they appear in the name of its sum. */
export function expressionsOf(list: readonly Series[]): string {
  return joinName([...new Set(list.map(({ expression }) => expression))], ",");
}

export function groupBy(list: readonly Series[], keyOf: (series: Series) => string): Map<string, Series[]> {
  const groups = new Map<string, Series[]>();
  for (const series of list) {
    const key = keyOf(series);
    if (!groups.get(key)?.push(series)) groups.set(key, [series]);
  }
  return groups;
}
