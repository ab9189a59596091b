// Moving windows. Only for `stddev`, and slightly for `median`, does the time grow with their width.
import { hasValue, middleOf, REDUCERS, type ReducerName } from "./reducers.js";
import { tabulate } from "./series.js";

/** Up to this many points, to go through each window is as quick, and rounds exactly as graphite-web does. */
const NARROW = 32;

/** For each point from the `width`th on, reduces the values among the `width` points before it. */
export function slide(values: Float64Array, width: number, reducer: ReducerName, xFilesFactor = 0): Float64Array {
  const length = Math.max(0, values.length - width);
  const counts = new Uint32Array(length);
  for (let index = 0, count = REDUCERS.count(values, 0, values.length - length); index < length; index++) {
    counts[index] = count;
    count += Number(hasValue(values[index + width]!)) - Number(hasValue(values[index]!));
  }
  const results = length === 0 ? values.subarray(0, 0) : reduceWindows(values, width, reducer, counts);
  for (let index = 0; index < length; index++) {
    if (counts[index] === 0 || counts[index]! / width < xFilesFactor) results[index] = NaN;
  }
  return results;
}

function reduceWindows(values: Float64Array, width: number, reducer: ReducerName, counts: Uint32Array): Float64Array {
  const { length } = counts;
  // The gaps in a window are left out, also by the two reducers that would count them.
  if (reducer === "avg_zero") reducer = "average";
  if (reducer === "median") return medians(values, width);
  if (reducer === "count") return Float64Array.from(counts);
  if (reducer === "multiply") values = values.map((value) => (hasValue(value) ? value : 1));
  switch (width > NARROW && reducer) {
    case "sum":
    case "total":
      return byBlocks(values, width, 0, (a, b) => a + b);
    case "average":
    case "avg":
      return reduceWindows(values, width, "sum", counts).map((sum, index) => sum / counts[index]!);
    case "min":
      return byBlocks(values, width, Infinity, Math.min);
    case "max":
      return byBlocks(values, width, -Infinity, Math.max);
    case "multiply":
      return byBlocks(values, width, 1, (a, b) => a * b);
    case "first":
      return byBlocks(values, width, NaN, (a, b) => (hasValue(a) ? a : b));
    case "last":
    case "current":
      return byBlocks(values, width, NaN, (a, b) => (hasValue(b) ? b : a));
    case "diff": {
      const firsts = reduceWindows(values, width, "first", counts);
      return reduceWindows(values, width, "sum", counts).map((sum, index) => 2 * firsts[index]! - sum);
    }
    case "range":
    case "rangeOf": {
      const least = reduceWindows(values, width, "min", counts);
      return reduceWindows(values, width, "max", counts).map((most, index) => most - least[index]!);
    }
    default: {
      const reduce = REDUCERS[reducer];
      return tabulate(length, (index) => reduce(values, index, index + width));
    }
  }
}

/**
 * With the values cut into blocks of one width, a window is the end of one block and the start of the next. Unlike a
 * running total, this never subtracts, so a huge value leaves no error behind it.
 */
function byBlocks(
  values: Float64Array,
  width: number,
  neutral: number,
  combine: (a: number, b: number) => number,
): Float64Array {
  const results = new Float64Array(values.length - width);
  for (let block = 0; block < results.length; block += width) {
    let end = neutral;
    for (let index = block + width - 1; index >= block; index--) {
      if (hasValue(values[index]!)) end = combine(values[index]!, end);
      if (index < results.length) results[index] = end;
    }
    let start = neutral;
    for (let index = block + 1; index < block + width && index < results.length; index++) {
      if (hasValue(values[index + width - 1]!)) start = combine(start, values[index + width - 1]!);
      results[index] = combine(results[index]!, start);
    }
  }
  return results;
}

/** Keeps the window's values sorted while it moves. */
function medians(values: Float64Array, width: number): Float64Array {
  const sorted = values.slice(0, width).sort();
  let count = REDUCERS.count(sorted);
  function placeOf(value: number): number {
    let [low, high] = [0, count];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (sorted[middle]! < value) low = middle + 1;
      else high = middle;
    }
    return low;
  }
  return tabulate(values.length - width, (index) => {
    const median = middleOf(sorted, count);
    const [leaving, coming] = [values[index]!, values[index + width]!];
    if (hasValue(leaving)) {
      const place = placeOf(leaving);
      sorted.copyWithin(place, place + 1, count--);
    }
    if (hasValue(coming)) {
      const place = placeOf(coming);
      sorted.copyWithin(place + 1, place, count++)[place] = coming;
    }
    return median;
  });
}
