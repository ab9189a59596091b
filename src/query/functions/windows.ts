// Moving windows, buckets and shifts in time.
import type { Budget } from "../limits.js";
import * as takes from "../parameters.js";
import { hasValue, isFilled, reduce, REDUCERS, type ReducerName } from "../reducers.js";
import { alignDown, derive, tabulate, type Series } from "../series.js";
import { define, defineEach, type Definition, type Family } from "./define.js";

/** Reduces the points in each of `count` buckets. The first holds the times from `start` to before `start + seconds`. */
export function intoBuckets(
  series: Series,
  { start, seconds, count }: { start: number; seconds: number; count: number },
  reducer: ReducerName,
  budget: Budget,
): Float64Array {
  budget.spend("points", count);
  const indexOf = (time: number): number =>
    Math.max(0, Math.ceil((Math.min(time, series.end) - series.start) / series.step));
  return tabulate(count, (bucket) => {
    const from = start + bucket * seconds;
    return reduce(series.values.subarray(indexOf(from), indexOf(from + seconds)), reducer);
  });
}

/** Each series over an earlier or later range, at the times of the present one. An interval without a sign goes back. */
export function shifted(
  evaluate: takes.Evaluator,
  shift: takes.Interval,
  scope: takes.Scope,
  resetEnd = true,
): Series[] {
  const seconds = shift.text.startsWith("+") ? shift.seconds : -Math.abs(shift.seconds);
  const [present] = evaluate(scope);
  return evaluate({ ...scope, from: scope.from + seconds, until: scope.until + seconds }).map((series) => {
    const exact = series.start - seconds;
    // It joins the present series' grid, but stays later where its retention has cut its beginning off.
    const start = present ? present.start + alignDown(Math.max(0, exact - present.start), series.step) : exact;
    return { ...series, start, end: resetEnd && present ? present.end : start + series.end - series.start };
  });
}

function slide(
  evaluate: takes.Evaluator,
  size: number | takes.Interval,
  reducer: ReducerName,
  xFilesFactor: number | undefined,
  scope: takes.Scope,
): Series[] {
  const isCount = typeof size === "number";
  // The first point needs a whole window before it.
  const lead = isCount ? size * Math.max(0, ...evaluate(scope).map(({ step }) => step)) : Math.abs(size.seconds);
  const label = `moving${reducer[0]!.toUpperCase()}${reducer.slice(1).toLowerCase()}`;
  // These two would count the gaps.
  const skipsGaps = reducer !== "multiply" && reducer !== "avg_zero";

  return evaluate({ ...scope, from: scope.from - lead }).map((series) => {
    const points = isCount ? size : Math.floor(lead / series.step);
    scope.budget.spend("points", series.values.length);
    const values = tabulate(series.values.length - points, (index) => {
      const window = series.values.subarray(index, index + points);
      return isFilled(window, xFilesFactor) ? REDUCERS[reducer](skipsGaps ? window : window.filter(hasValue)) : NaN;
    });
    const name = `${label}(${series.name},${isCount ? size : `"${size.text}"`})`;
    const start = series.start + (isCount ? points * series.step : lead);
    return derive(series, name, { [label]: isCount ? size : size.text }, { start, values });
  });
}

const windowSize = takes.pointsOrSpan("windowSize");
const filledShare = takes.optional(takes.share("xFilesFactor"));

function moving(what: string, reducer: ReducerName): Definition {
  return define(
    `The ${what} of the window before each point.`,
    [takes.deferredSeries(), windowSize, filledShare],
    ([evaluate, size, xFilesFactor], scope) => slide(evaluate, size, reducer, xFilesFactor, scope),
  );
}

export const windows: Family = {
  movingAverage: moving("average", "average"),
  movingSum: moving("sum", "sum"),
  movingMin: moving("least value", "min"),
  movingMax: moving("greatest value", "max"),
  movingMedian: moving("median", "median"),
  movingWindow: define(
    "Applies a function to the window before each point.",
    [takes.deferredSeries(), windowSize, takes.optional(takes.reducer("func"), "average"), filledShare],
    ([evaluate, size, reducer, xFilesFactor], scope) => slide(evaluate, size, reducer, xFilesFactor, scope),
  ),
  summarize: define(
    "One point for each interval, stamped with its start.",
    [
      takes.series(),
      takes.span("intervalString"),
      takes.optional(takes.reducer("func"), "sum"),
      takes.optional(takes.flag("alignToFrom"), false),
    ],
    ([list, { text, seconds }, reducer, alignToFrom], { budget }) =>
      list.map((series) => {
        const start = alignToFrom ? series.start : alignDown(series.start, seconds);
        const intervals = (series.end - start) / seconds;
        const count = Math.max(0, alignToFrom ? Math.ceil(intervals) : Math.floor(intervals) + 1);
        const values = intoBuckets(series, { start, seconds, count }, reducer, budget);
        const name = `summarize(${series.name}, "${text}", "${reducer}"${alignToFrom ? ", true" : ""})`;
        const tags = { summarize: text, summarizeFunction: reducer };
        return derive(series, name, tags, { start, end: start + count * seconds, step: seconds, values });
      }),
  ),
  timeShift: define(
    "The series as it was an interval ago; with a + sign, as it is that much later.",
    [takes.deferredSeries(), takes.shift("timeShift"), takes.optional(takes.flag("resetEnd"), true)],
    ([evaluate, shift, resetEnd], scope) => {
      const signed = shift.text.replace(/^\d/, "-$&");
      return shifted(evaluate, shift, scope, resetEnd).map((series) =>
        derive(
          series,
          `timeShift(${series.name}, "${signed}")`,
          { timeShift: signed },
          { expression: series.expression },
        ),
      );
    },
  ),
  delay: defineEach("Moves the values later by a number of points.", [takes.integer("steps")], (series, steps) => {
    const values = series.values.map((_, index) => series.values[index - steps] ?? NaN);
    return derive(series, `delay(${series.name},${steps})`, { delay: steps }, { values });
  }),
  consolidateBy: defineEach(
    "Chooses how points are merged for maxDataPoints.",
    [takes.choice("consolidationFunc", ["sum", "average", "avg", "avg_zero", "min", "max", "first", "last"])],
    (series, consolidation) => consolidatedBy(series, consolidation),
  ),
  cumulative: defineEach("Merges points by their sum for maxDataPoints.", [], (series) =>
    consolidatedBy(series, "sum"),
  ),
};

function consolidatedBy(series: Series, consolidation: ReducerName): Series {
  const name = `consolidateBy(${series.name},"${consolidation}")`;
  return derive(series, name, { consolidateBy: consolidation }, { consolidation });
}
