// Series from elsewhere than a path.
import { floatText, shortNumber } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue, percentile, REDUCERS } from "../reducers.js";
import { derive, type Series } from "../series.js";
import { define, type Family } from "./define.js";
import { seriesByTag } from "./tagged.js";

export function constant(value: number, { from, until }: takes.Scope, name = floatText(value)): Series {
  return {
    name,
    expression: `constantLine(${name})`,
    tags: new Map([["name", name]]),
    start: from,
    end: until,
    step: Math.max(1, Math.floor((until - from) / 2)),
    length: 3,
    read: () => Float64Array.of(value, value, value),
  };
}

function countEvents(wanted: readonly string[], { from, until, annotations = [] }: takes.Scope): Series {
  const name = `events("${wanted.join('", "')}")`;
  const isAny = wanted.length === 1 && wanted[0] === "*";
  const length = until - from;
  const read = (): Float64Array => {
    const counts = new Float64Array(length).fill(NaN);
    for (const { time, tags } of annotations) {
      const second = Math.floor(time) - from;
      if (second < 0 || second >= length) continue;
      if (isAny || wanted.every((tag) => tags.includes(tag))) counts[second] = (counts[second] || 0) + 1;
    }
    return counts;
  };
  const tags = new Map([["name", name]]);
  return { name, expression: name, tags, start: from, end: until, step: 1, length, read, consolidation: "sum" };
}

export const sources: Family = {
  seriesByTag,
  constantLine: define("A level line.", [takes.number("value")], ([value], scope) => [constant(value, scope)]),
  threshold: define(
    "A level line with a name. The color is not used.",
    [takes.number("value"), takes.optional(takes.text("label")), takes.optional(takes.text("color"))],
    ([value, label], scope) => [{ ...constant(value, scope), ...(label && { name: label }) }],
  ),
  nPercentile: define(
    "A level line at a percentile of each series.",
    [takes.series(), takes.percent("n")],
    ([list, percent]) =>
      list.flatMap((series) => {
        const level = percentile(series.read(), percent);
        if (!hasValue(level)) return [];
        const name = `nPercentile(${series.name}, ${shortNumber(percent)})`;
        const length = Math.max(0, Math.floor((series.end - series.start) / series.step));
        const read = (): Float64Array => new Float64Array(length).fill(level);
        return [derive(series, name, { nPercentile: floatText(percent) }, { length, read })];
      }),
  ),
  aggregateLine: define(
    "A level line at a function of each series' values.",
    [takes.series(), takes.optional(takes.reducer("func"), "average"), takes.optional(takes.flag("keepStep"), false)],
    ([list, reducer, keepStep], scope) =>
      list.map((series) => {
        const level = REDUCERS[reducer](series.read());
        const name = `aggregateLine(${series.name}, ${hasValue(level) ? shortNumber(level) : "None"})`;
        if (keepStep) return derive(series, name, {}, { read: () => new Float64Array(series.length).fill(level) });
        const tag = !hasValue(level) ? "None" : reducer === "count" ? level : floatText(level);
        return derive(constant(level, scope), name, { name: tag });
      }),
  ),
  events: define(
    'The number of annotations in each second that have all these tags, or any for "*".',
    [takes.many(takes.text("tags"))],
    ([tags], scope) => [countEvents(tags, scope)],
  ),
  fallbackSeries: define(
    "The series, or the fallback if there are none.",
    [takes.series(), takes.series("fallback")],
    ([list, fallback]) => (list.length > 0 ? list : fallback),
  ),
};
