// Series from elsewhere than a path.
import { QueryError } from "../errors.js";
import { floatText, shortNumber } from "../numbers.js";
import * as takes from "../parameters.js";
import { hasValue, percentile, REDUCERS } from "../reducers.js";
import { derive, type Series } from "../series.js";
import { compileTagFilter } from "../tags.js";
import { define, type Family } from "./define.js";

const tagExpression = takes.scalar("string", "a tag expression in quotes", (value) =>
  typeof value === "string" ? compileTagFilter(value) : undefined,
);

function constant(value: number, { from, until }: takes.Scope): Series {
  const name = floatText(value);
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
  seriesByTag: define(
    "The tagged series that pass every expression.",
    [takes.many(tagExpression("tagExpressions"))],
    ([filters], scope, call) => {
      if (filters.every((passes) => passes(new Map()))) throw new QueryError("one expression must ask for a value");
      const paths = scope.catalog.findTagged(filters).map(({ path }) => path);
      return scope.catalog.read(paths, call.text, scope);
    },
  ),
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
        return [
          derive(
            series,
            name,
            { nPercentile: floatText(percent) },
            { read: () => new Float64Array(series.length).fill(level) },
          ),
        ];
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
