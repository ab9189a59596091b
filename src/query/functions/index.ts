import { quote } from "../../base/quote.js";
import { nearest } from "../../base/settings/suggest.js";
import { ExpressionError } from "../errors.js";
import type { Call } from "../parser.js";
import { aliases } from "./aliases.js";
import { arithmetic } from "./arithmetic.js";
import { changes } from "./changes.js";
import { combine } from "./combine.js";
import type { Definition } from "./define.js";
import { filters } from "./filters.js";
import { forecasts } from "./forecasts.js";
import { gaps } from "./gaps.js";
import { generators } from "./generators.js";
import { legends } from "./legends.js";
import { outliers } from "./outliers.js";
import { pairs } from "./pairs.js";
import { periods } from "./periods.js";
import { ratios } from "./ratios.js";
import { running } from "./running.js";
import { sorting } from "./sorting.js";
import { sources } from "./sources.js";
import { statsify } from "./statsify.js";
import { styles } from "./styles.js";
import { subqueries } from "./subqueries.js";
import { suggestionsFor } from "./suggestions.js";
import { windows } from "./windows.js";

/** Whose function is meant where both have one of that name. */
export type Dialect = "graphite" | "statsify";

/** By the groups of Grafana's menu, which leaves out Graph. */
const GROUPS = {
  Combine: { ...combine, ...ratios, ...pairs, ...subqueries },
  Transform: { ...arithmetic, ...changes, ...gaps, ...periods, ...generators },
  Calculate: { ...windows, ...running, ...forecasts },
  Alias: { ...aliases, ...legends },
  "Filter Series": { ...filters, ...outliers },
  Sorting: sorting,
  Special: sources,
  Graph: styles,
};

/** The functions that Graphite's menu has in another group than their family. */
const ELSEWHERE = {
  Transform: ["summarize", "timeShift", "delay"],
  Calculate: ["nPercentile", "aggregateLine", "identity"],
  "Filter Series": ["useSeriesAbove"],
  "Filter Data": ["removeAboveValue", "removeBelowValue", "removeAbovePercentile", "removeBelowPercentile"],
  Special: [
    ...["changed", "consolidateBy", "cumulative", "setXFilesFactor", "xFilesFactor", "cactiStyle", "substr"],
    ...["randomWalk", "randomWalkFunction"],
  ],
  Graph: ["threshold"],
};

const GRAPHITE = new Map(Object.values(GROUPS).flatMap((family) => Object.entries(family)));
const STATSIFY = new Map(Object.entries(statsify));

export function definitionOf(call: Call, dialect: Dialect): Definition {
  const { name, at } = call;
  const isStatsify = name === "summarize" ? hasFunctionFirst(call) : dialect === "statsify";
  const definition = (isStatsify ? STATSIFY : GRAPHITE).get(name) ?? GRAPHITE.get(name) ?? STATSIFY.get(name);
  if (definition) return definition;
  const meant = nearest(name, [...GRAPHITE.keys(), ...STATSIFY.keys()]);
  throw new ExpressionError(`Unknown function ${quote(name)}${meant ? ` (did you mean ${meant}?)` : ""}`, at);
}

/** The order of its arguments tells which `summarize` is meant. */
function hasFunctionFirst({ positional: [, second], named }: Call): boolean {
  return second ? /^["'][a-z]/i.test(second.text) : named.has("bucket");
}

/** Graphite's functions, in the shape of its `/functions`. */
export function describeFunctions(): Record<string, unknown> {
  const entries = Object.entries(GROUPS).flatMap(([familyGroup, family]) =>
    Object.entries(family).map(([name, { summary, parameters }]) => {
      const group = Object.entries(ELSEWHERE).find(([, names]) => names.includes(name))?.[0] ?? familyGroup;
      const params = parameters.map(({ description }, place) => ({
        ...description,
        suggestions: suggestionsFor(name, description, place),
      }));
      const signature = params.map((param) => `${param.multiple ? "*" : ""}${param.name}`).join(", ");
      return [name, { name, function: `${name}(${signature})`, description: summary, group, params }] as const;
    }),
  );
  return Object.fromEntries(entries);
}
