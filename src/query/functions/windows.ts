// Moving windows, buckets and shifts in time.
import { floatText } from "../numbers.js";
import * as takes from "../parameters.js";
import { reducerNamed, REDUCERS, type ReducerName } from "../reducers.js";
import { alignDown, changed, derive, fills, tabulate, type Series } from "../series.js";
import { slide } from "../sliding.js";
import { Zone } from "../zone.js";
import { define, defineEach, type Definition, type Family } from "./define.js";

/** Reduces the points in each of `count` buckets. The first holds the times from `start` to before `start + seconds`. */
export function intoBuckets(
  series: Series,
  { start, seconds, count }: { start: number; seconds: number; count: number },
  reducer: ReducerName,
): Pick<Series, "length" | "read"> {
  const indexOf = (time: number): number =>
    Math.min(series.length, Math.max(0, Math.ceil((Math.min(time, series.end) - series.start) / series.step)));
  const { read } = changed(series, (values) =>
    tabulate(count, (bucket) => {
      const from = start + bucket * seconds;
      const [first, end] = [indexOf(from), indexOf(from + seconds)];
      return fills(series, values, first, end, seconds / series.step) ? REDUCERS[reducer](values, first, end) : NaN;
    }),
  );
  return { length: count, read };
}

/** An interval without a sign goes back. */
export const secondsAhead = ({ text, seconds }: takes.Interval): number =>
  text.startsWith("+") ? seconds : -Math.abs(seconds);

/** How far the clocks are ahead of those of the shifted range. It is 0 if they change within either range. */
function clockChange({ from, until, tz }: takes.Scope, seconds: number): number {
  const zone = new Zone(tz);
  const [first, last, shiftedFirst, shiftedLast] = [from, until, from + seconds, until + seconds].map(
    (time) => zone.toWall(time) - time,
  );
  return first === last && shiftedFirst === shiftedLast ? first! - shiftedFirst! : 0;
}

/** Each series over an earlier or later range, at the times of the present one. */
export function shifted(
  evaluate: takes.Evaluator,
  shift: takes.Interval,
  scope: takes.Scope,
  resetEnd = true,
  alignDST = false,
): Series[] {
  const seconds = secondsAhead(shift);
  return shiftedOnto(
    evaluate(scope)[0],
    evaluate,
    seconds + (alignDST ? clockChange(scope, seconds) : 0),
    scope,
    resetEnd,
  );
}

export function shiftedOnto(
  present: Series | undefined,
  evaluate: takes.Evaluator,
  seconds: number,
  scope: takes.Scope,
  resetEnd = true,
): Series[] {
  return evaluate({ ...scope, from: scope.from + seconds, until: scope.until + seconds }).map((series) => {
    const exact = series.start - seconds;
    // It joins the present series' grid, but stays later where its retention has cut its beginning off.
    const start = present ? present.start + alignDown(Math.max(0, exact - present.start), series.step) : exact;
    return { ...series, start, end: resetEnd && present ? present.end : start + series.end - series.start };
  });
}

/** The seconds before the range that give its first point a whole window. */
export function leadOf(evaluate: takes.Evaluator, size: number | takes.Interval, scope: takes.Scope): number {
  if (typeof size !== "number") return Math.abs(size.seconds);
  return size * evaluate(scope).reduce((most, { step }) => Math.max(most, step), 0);
}

function movingWindow(
  evaluate: takes.Evaluator,
  size: number | takes.Interval,
  reducer: ReducerName,
  xFilesFactor: number | undefined,
  scope: takes.Scope,
): Series[] {
  const isCount = typeof size === "number";
  const lead = leadOf(evaluate, size, scope);
  const label = `moving${reducer[0]!.toUpperCase()}${reducer.slice(1).toLowerCase()}`;

  return evaluate({ ...scope, from: scope.from - lead }).map((series) => {
    const points = isCount ? size : Math.floor(lead / series.step);
    const length = Math.max(0, series.length - points);
    const values = changed(series, (values) => slide(values, points, reducer, xFilesFactor ?? series.xFilesFactor));
    const name = `${label}(${series.name},${isCount ? size : `"${size.text}"`})`;
    const start = series.start + (isCount ? points * series.step : lead);
    return derive(series, name, { [label]: isCount ? size : size.text }, { start, length, ...values });
  });
}

const spelledReducer = takes.scalar("string", 'an aggregation such as "sum", "average" or "max"', (value) =>
  reducerNamed(String(value)) ? String(value) : undefined,
);
/** Every aggregation is taken, as it is spelled, and Graphite's few are offered. */
const consolidationFunc: takes.Parameter<string> = {
  ...spelledReducer("consolidationFunc"),
  description: takes.choice("consolidationFunc", ["sum", "average", "avg", "avg_zero", "min", "max", "first", "last"])
    .description,
};

const windowSize = takes.pointsOrSpan("windowSize");
const filledShare = takes.optional(takes.share("xFilesFactor"));

function moving(what: string, reducer: ReducerName): Definition {
  return define(
    `The ${what} of the window before each point.`,
    [takes.deferredSeries(), windowSize, filledShare],
    ([evaluate, size, xFilesFactor], scope) => movingWindow(evaluate, size, reducer, xFilesFactor, scope),
  );
}

const setXFilesFactor = define(
  "Sets the share of points that must have a value wherever several become one, for the rest of the request too.",
  [takes.series(), takes.share("xFilesFactor")],
  ([list, xFilesFactor], { defaults }) => {
    defaults.xFilesFactor = xFilesFactor;
    const tags = { xFilesFactor: floatText(xFilesFactor) };
    return list.map((series) => derive(series, series.name, tags, { expression: series.expression, xFilesFactor }));
  },
);

export const windows: Family = {
  movingAverage: moving("average", "average"),
  movingSum: moving("sum", "sum"),
  movingMin: moving("least value", "min"),
  movingMax: moving("greatest value", "max"),
  movingMedian: moving("median", "median"),
  movingWindow: define(
    "Applies a function to the window before each point.",
    [takes.deferredSeries(), windowSize, takes.optional(takes.reducer("func"), "average"), filledShare],
    ([evaluate, size, reducer, xFilesFactor], scope) => movingWindow(evaluate, size, reducer, xFilesFactor, scope),
  ),
  summarize: define(
    "One point for each interval, stamped with its start.",
    [
      takes.series(),
      takes.span("intervalString"),
      takes.optional(takes.reducer("func"), "sum"),
      takes.optional(takes.flag("alignToFrom"), false),
    ],
    ([list, { text, seconds }, reducer, alignToFrom]) =>
      list.map((series) => {
        const start = alignToFrom ? series.start : alignDown(series.start, seconds);
        const intervals = (series.end - start) / seconds;
        const count = Math.max(0, alignToFrom ? Math.ceil(intervals) : Math.floor(intervals) + 1);
        const values = intoBuckets(series, { start, seconds, count }, reducer);
        const name = `summarize(${series.name}, "${text}", "${reducer}"${alignToFrom ? ", true" : ""})`;
        const tags = { summarize: text, summarizeFunction: reducer };
        return derive(series, name, tags, { start, end: start + count * seconds, step: seconds, ...values });
      }),
  ),
  timeShift: define(
    "The series as it was an interval ago; with a + sign, as it is that much later.",
    [
      takes.deferredSeries(),
      takes.shift("timeShift"),
      takes.optional(takes.flag("resetEnd"), true),
      takes.optional(takes.flag("alignDST"), false),
    ],
    ([evaluate, shift, resetEnd, alignDST], scope) => {
      const signed = shift.text.replace(/^\d/, "-$&");
      return shifted(evaluate, shift, scope, resetEnd, alignDST).map((series) =>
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
    const values = changed(series, (values) => tabulate(values.length, (index) => values[index - steps] ?? NaN));
    return derive(series, `delay(${series.name},${steps})`, { delay: steps }, values);
  }),
  consolidateBy: defineEach("Chooses how points are merged for maxDataPoints.", [consolidationFunc], consolidatedBy),
  setXFilesFactor,
  xFilesFactor: setXFilesFactor,
  cumulative: defineEach("Merges points by their sum for maxDataPoints.", [], (series) =>
    consolidatedBy(series, "sum"),
  ),
};

function consolidatedBy(series: Series, spelled: string): Series {
  const consolidation = reducerNamed(spelled)!;
  return derive(series, `consolidateBy(${series.name},"${spelled}")`, { consolidateBy: spelled }, { consolidation });
}
