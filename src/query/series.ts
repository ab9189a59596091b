import { joinName } from "./limits.js";
import { isFilled, REDUCERS, type ReducerName } from "./reducers.js";
import type { Tags } from "./tags.js";

/**
 * Values at `start`, `start + step` and so on; NaN where there is none. It holds none of them, so a list of any length
 * is small, and whoever needs its values has those of one series at a time.
 */
export interface Series {
  readonly name: string;
  /** What a function that combines it calls it: the pattern that found it, or the call that made it. */
  readonly expression: string;
  /** A shorter name with the same first path. Its own may repeat the name of a wide sum, which is costly to look at. */
  readonly shortName?: string | undefined;
  readonly tags: Tags;
  readonly start: number;
  readonly end: number;
  readonly step: number;
  readonly length: number;
  /** Computes the values anew. They belong to the caller, who may change them. It never throws for a fault of the query. */
  readonly read: () => Float64Array;
  /** How neighbouring points become one. The default is their average. */
  readonly consolidation?: ReducerName;
  /** The share of its points that a bucket or a window must have. A new series gets the request's from the evaluator. */
  readonly xFilesFactor?: number | undefined;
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

export function renamed(series: Series, name: string): Series {
  return { ...series, name, shortName: undefined };
}

/** A change for `derive`. `change` may work in place. */
export function changed(series: Series, change: (values: Float64Array) => Float64Array): Pick<Series, "read"> {
  const { read } = series;
  return { read: () => change(read()) };
}

/** A change for `derive`, value by value. */
export function mapped(series: Series, change: (value: number, index: number) => number): Pick<Series, "read"> {
  return changed(series, (values) => {
    for (let index = 0; index < values.length; index++) values[index] = change(values[index]!, index);
    return values;
  });
}

export function tabulate(length: number, valueAt: (index: number) => number): Float64Array {
  const values = new Float64Array(Math.max(0, length));
  for (let index = 0; index < length; index++) values[index] = valueAt(index);
  return values;
}

/** Whether the values from `from` to before `to` are enough for a bucket that has room for `places`. */
export function fills(
  { xFilesFactor }: Series,
  values: Float64Array,
  from: number,
  to: number,
  places: number,
): boolean {
  return xFilesFactor ? REDUCERS.count(values, from, to) / places >= xFilesFactor : isFilled(values, 0, from, to);
}

/** Makes one point of every `factor` points. */
export function consolidate(series: Series, factor: number): Series {
  if (factor <= 1) return series;
  const reducer = REDUCERS[series.consolidation ?? "average"];
  const length = Math.ceil(series.length / factor);
  const { read } = changed(series, (values) => {
    for (let index = 0, from = 0; index < length; index++, from += factor) {
      const to = Math.min(from + factor, values.length);
      values[index] = fills(series, values, from, to, factor) ? reducer(values, from, to) : NaN;
    }
    return values.subarray(0, length);
  });
  return { ...series, step: series.step * factor, length, read };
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
