// Cutting time into periods.
import * as takes from "../parameters.js";
import { hasValue } from "../reducers.js";
import { alignDown, changed, derive, mapped, type Series } from "../series.js";
import { Zone } from "../zone.js";
import { define, type Family } from "./define.js";
import { intoBuckets, secondsAhead, shiftedOnto } from "./windows.js";

const DAY = 86_400;

/** Gives the wall time at which the unit that holds a wall time began. */
type Alignment = (wall: number) => number;

const every =
  (seconds: number): Alignment =>
  (wall) =>
    alignDown(wall, seconds);

function weekFrom(isoWeekday: number): Alignment {
  // The epoch is a Thursday.
  const first = (isoWeekday - 4) * DAY;
  return (wall) => first + alignDown(wall - first, 7 * DAY);
}

const month: Alignment = (wall) => new Date(alignDown(wall, DAY) * 1000).setUTCDate(1) / 1000;
const year: Alignment = (wall) => new Date(month(wall) * 1000).setUTCMonth(0) / 1000;

/** As in intervals, a unit goes by how it begins. True and false are left from an older meaning, and align nothing. */
function toAlignment(unit: string): Alignment | undefined {
  if (/^(s|true$|false$)/i.test(unit)) return every(1);
  if (unit.startsWith("min")) return every(60);
  if (unit.startsWith("h")) return every(3600);
  if (unit.startsWith("d")) return every(DAY);
  if (unit.startsWith("w")) return weekFrom(Number(/\d$/.exec(unit)?.[0] ?? 1));
  if (unit.startsWith("mon")) return month;
  return unit.startsWith("y") ? year : undefined;
}

const calendarUnit = takes.scalar("string", 'a unit such as "hours", "days" or "weeks"', (value) =>
  toAlignment(String(value)),
);

function fromAligned(scope: takes.Scope, align: Alignment | undefined): takes.Scope {
  if (!align) return scope;
  const zone = new Zone(scope.tz);
  const wall = zone.toWall(scope.from);
  const elapsed = wall - align(wall);
  // Within the hour that a change of clocks repeats, a wall time is two instants.
  return { ...scope, from: elapsed < 3600 ? scope.from - elapsed : zone.toInstant(wall - elapsed) };
}

/** Spreads each rate over the seconds of its step, and adds up what falls into each bucket before `end`. */
function countHits(series: Series, seconds: number, end: number): Partial<Series> {
  const { step } = series;
  const length = Math.max(0, Math.ceil((end - series.start) / seconds));
  const start = end - length * seconds;
  const read = (): Float64Array => {
    const rates = series.read();
    const hits = new Float64Array(length).fill(NaN);
    for (let index = 0; index < rates.length; index++) {
      if (!hasValue(rates[index]!)) continue;
      const from = series.start - start + index * step;
      for (let bucket = Math.floor(from / seconds); bucket < length && bucket * seconds < from + step; bucket++) {
        const overlap = Math.min(from + step, (bucket + 1) * seconds) - Math.max(from, bucket * seconds);
        hits[bucket] = (hasValue(hits[bucket]!) ? hits[bucket]! : 0) + rates[index]! * overlap;
      }
    }
    return hits;
  };
  return { start, end, step: seconds, length, read };
}

export const periods: Family = {
  smartSummarize: define(
    "One point for each interval, counted from the start of the range, or of its hour, day or other unit.",
    [
      takes.deferredSeries(),
      takes.span("intervalString"),
      takes.optional(takes.reducer("func"), "sum"),
      takes.optional(calendarUnit("alignTo")),
    ],
    ([evaluate, { text, seconds }, reducer, align], scope) =>
      evaluate(fromAligned(scope, align)).map((series) => {
        const { start } = series;
        const count = Math.max(0, Math.ceil((series.end - start) / seconds));
        const name = `smartSummarize(${series.name}, "${text}", "${reducer}")`;
        const tags = { smartSummarize: text, smartSummarizeFunction: reducer };
        return derive(series, name, tags, {
          end: start + count * seconds,
          step: seconds,
          ...intoBuckets(series, { start, seconds, count }, reducer),
        });
      }),
  ),
  hitcount: define(
    "Turns a rate per second into the number of hits in each interval.",
    [takes.deferredSeries(), takes.span("intervalString"), takes.optional(takes.flag("alignToInterval"), false)],
    ([evaluate, { text, seconds }, isAligned], scope) => {
      const unit = [DAY, 3600, 60].find((unit) => seconds >= unit) ?? 1;
      return evaluate(fromAligned(scope, isAligned ? every(unit) : undefined)).map((series) => {
        const end = isAligned ? series.start + alignDown(series.end - series.start, seconds) + seconds : series.end;
        const name = `hitcount(${series.name}, "${text}"${isAligned ? ", true" : ""})`;
        return derive(series, name, { hitcount: text }, countHits(series, seconds, end));
      });
    },
  ),
  integralByInterval: define(
    "The running total, begun anew after each interval from the start of the range.",
    [takes.series(), takes.extent("intervalUnit")],
    ([list, { text, seconds }], { from }) =>
      list.map((series) => {
        const periodOf = (index: number): number => Math.floor((series.start + index * series.step - from) / seconds);
        const totals = changed(series, (values) => {
          for (let index = 0, total = 0; index < values.length; index++) {
            if (periodOf(index) !== periodOf(index - 1)) total = 0;
            if (hasValue(values[index]!)) total += values[index]!;
            values[index] = total;
          }
          return values;
        });
        return derive(series, `integralByInterval(${series.name},'${text}')`, { integralByInterval: text }, totals);
      }),
  ),
  timeSlice: define(
    "Keeps only the points between two times.",
    [takes.series(), takes.time("startSliceAt"), takes.preset(takes.time("endSliceAt"), "now")],
    ([list, start, end], { from }) =>
      list.map((series) => {
        // Graphite counts a point's time from the start of the range, which is up to a step before the first point.
        const first = Math.max(from, series.start - series.step);
        const isInside = (time: number): boolean => time >= start && time <= end;
        const slice = mapped(series, (value, index) => (isInside(first + index * series.step) ? value : NaN));
        const tags = { timeSliceStart: start, timeSliceEnd: end };
        return derive(series, `timeSlice(${series.name}, ${start}, ${end})`, tags, {
          ...slice,
          expression: series.expression,
        });
      }),
  ),
  timeStack: define(
    "The series shifted by each multiple of an interval, from timeShiftStart to before timeShiftEnd.",
    [
      takes.deferredSeries(),
      takes.preset(takes.shift("timeShiftUnit"), "1d"),
      takes.optional(takes.integer("timeShiftStart"), 0),
      takes.optional(takes.integer("timeShiftEnd"), 7),
    ],
    ([evaluate, unit, first, end], scope) => {
      const count = Math.max(0, end - first);
      scope.budget.spend("function calls", count);
      const signed = unit.text.replace(/^\d/, "-$&");
      const [present] = evaluate(scope);
      if (!present) return [];
      return Array.from({ length: count }, (_, index) => first + index).flatMap((times) =>
        shiftedOnto(present, evaluate, times * secondsAhead(unit), scope).map((series) =>
          derive(series, `timeShift(${series.name}, ${signed}, ${times})`, { timeShiftUnit: signed, timeShift: times }),
        ),
      );
    },
  ),
};
