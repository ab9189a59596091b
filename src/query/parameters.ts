// What functions take. A parameter checks its arguments when an expression is compiled, before anything is read.
import type { RE2JS } from "re2js";
import { quote } from "../base/quote.js";
import type { Catalog, Range } from "./catalog.js";
import { QueryError } from "./errors.js";
import type { Budget } from "./limits.js";
import type { Literal, Term } from "./parser.js";
import { REDUCERS, type ReducerName } from "./reducers.js";
import { compileRegex } from "./regex.js";
import type { Series } from "./series.js";
import { parseInterval, parseTime } from "./time.js";
import { Zone } from "./zone.js";

export interface Scope extends Range {
  readonly catalog: Catalog;
  readonly budget: Budget;
  /** The levels of nesting of the expressions that are being evaluated. */
  readonly depth: number;
  /** The series of an expression that a function has made, over this scope's range. */
  evaluate(expression: string): readonly Series[];
  /** Calls a function by name, with a list for each argument. */
  call(name: string, lists: readonly (readonly Series[])[]): readonly Series[];
  /** For the series that are made from now on. `setXFilesFactor` changes it for the rest of the request. */
  readonly defaults: { xFilesFactor: number };
}

export type Evaluator<T = readonly Series[]> = (scope: Scope) => T;

export interface Parameter<T> {
  /** As Graphite's `/functions` describes a parameter. */
  readonly description: {
    readonly name: string;
    readonly type: string;
    readonly required: boolean;
    readonly multiple?: boolean;
    readonly default?: unknown;
    readonly options?: readonly string[];
  };
  /** `terms` has at most one entry unless the parameter is `multiple`, and at least one if it is `required`. */
  bind(terms: readonly Term[], compile: (term: Term) => Evaluator): Evaluator<T>;
}

/** A parameter that takes a literal. `read` gives undefined for one that is not what is `expected`. */
export function scalar<T>(type: string, expected: string, read: (value: Literal) => T | undefined) {
  return (name: string): Parameter<T> => ({
    description: { name, type, required: true },
    bind([term]) {
      const value = term?.kind === "literal" ? read(term.value) : undefined;
      if (value === undefined) throw new QueryError(`${name} must be ${expected}, not ${shown(term!)}`);
      return () => value;
    },
  });
}

const shown = (term: Term): string =>
  term.kind === "literal" ? term.text.slice(0, 200) : `the series ${quote(term.text)}`;

/** Grafana quotes what comes from a variable, so a number may arrive as text. */
function toNumber(value: Literal): number | undefined {
  const number = typeof value === "string" && value.trim() !== "" ? Number(value) : value;
  return typeof number === "number" && !Number.isNaN(number) ? number : undefined;
}

function toInteger(value: Literal): number | undefined {
  const number = toNumber(value);
  return Number.isSafeInteger(number) ? number : undefined;
}

const toText = (value: Literal): string | undefined =>
  typeof value === "string" || typeof value === "number" ? String(value) : undefined;

const within = (number: number | undefined, least: number, most = Infinity): number | undefined =>
  number !== undefined && number >= least && number <= most ? number : undefined;

export interface Interval {
  readonly text: string;
  readonly seconds: number;
}

/** A bare number counts seconds. */
function toInterval(value: Literal): Interval | undefined {
  const text = toText(value);
  return text === undefined ? undefined : { text, seconds: parseInterval(/^-?\d+$/.test(text) ? `${text}s` : text) };
}

export const number = scalar("float", "a number", toNumber);
export const integer = scalar("integer", "a whole number", toInteger);
export const amount = scalar("integer", "a whole number from 0", (value) => within(toInteger(value), 0));
export const positive = scalar("integer", "a whole number from 1", (value) => within(toInteger(value), 1));
export const gapLength = scalar("intOrInf", "a number from 0, or INF", (value) =>
  /^inf$/i.test(String(value)) ? Infinity : within(toNumber(value), 0),
);
export const share = scalar("float", "a number from 0 to 1", (value) => within(toNumber(value), 0, 1));
export const percent = scalar("float", "a number from 0 to 100", (value) => within(toNumber(value), 0, 100));
export const node = scalar("node", "the number of a level", toInteger);
export const nodeOrTag = scalar("nodeOrTag", "the number of a level or a tag in quotes", (value) =>
  typeof value === "string" ? (toInteger(value) ?? value) : toInteger(value),
);
export const text = scalar("string", "text in quotes", toText);
export const tag = scalar("tag", "a tag in quotes", toText);
export const flag = scalar("boolean", "true or false", (value) =>
  /^(true|1)$/i.test(String(value)) ? true : /^(false|0)$/i.test(String(value)) ? false : undefined,
);
export const pattern = scalar<RE2JS>("string", "a pattern in quotes", (value) =>
  typeof value === "string" ? compileRegex(value) : undefined,
);
export const shift = scalar("interval", 'an interval such as "1d"', toInterval);
export const span = scalar("interval", 'an interval above zero, such as "5min"', (value) => {
  const interval = toInterval(value);
  return interval && interval.seconds > 0 ? interval : undefined;
});
/** A span whose sign does not count. */
export const extent = scalar("interval", 'an interval other than zero, such as "5min"', (value) => {
  const interval = toInterval(value);
  return interval?.seconds ? { ...interval, seconds: Math.abs(interval.seconds) } : undefined;
});
export const pointsOrSpan = scalar("intOrInterval", 'a number of points or an interval such as "5min"', (value) =>
  toNumber(value) === undefined ? toInterval(value) : within(toInteger(value), 1),
);

/** In seconds since the epoch. It is written as `from` is. */
export function time(name: string): Parameter<number> {
  const parameter = scalar("date", 'a time such as "-1h"', toText)(name);
  return {
    ...parameter,
    bind(terms, compile) {
      const written = parameter.bind(terms, compile);
      return (scope) => parseTime(written(scope), scope.now, new Zone(scope.tz));
    },
  };
}

export function choice<const T extends string>(name: string, options: readonly T[], type = "string"): Parameter<T> {
  const parameter = scalar(type, `one of ${options.map((option) => `"${option}"`).join(", ")}`, (value) =>
    options.find((option) => value === option || (type === "aggFunc" && value === `${option}Series`)),
  )(name);
  return { ...parameter, description: { ...parameter.description, options } };
}

/** Takes `sumSeries` for `sum`, and so on. */
export const reducer = (name: string): Parameter<ReducerName> =>
  choice(name, Object.keys(REDUCERS) as ReducerName[], "aggFunc");

export function series(name = "seriesList"): Parameter<readonly Series[]> {
  return {
    description: { name, type: "seriesList", required: true },
    bind([term], compile) {
      if (term?.kind === "literal") throw new QueryError(`${name} must be a path or a function, not ${shown(term)}`);
      return compile(term!);
    },
  };
}

/** Series that the function evaluates itself, over a range of its choice. */
export function deferredSeries(): Parameter<Evaluator> {
  const parameter = series();
  return {
    ...parameter,
    bind(terms, compile) {
      const evaluate = parameter.bind(terms, compile);
      return () => evaluate;
    },
  };
}

export function seriesOrNumber(name: string): Parameter<readonly Series[] | number> {
  return {
    ...series(name),
    bind: (terms, compile) => (terms[0]!.kind === "literal" ? number : series)(name).bind(terms, compile),
  };
}

/** Grafana's editor writes a blank field as empty text, and puts quotes around a `None`. */
const isBlank = (term: Term, { description }: Parameter<unknown>): boolean =>
  term.kind === "literal" &&
  (term.value === null || term.value === "" || (term.value === "None" && description.type !== "string"));

/** May be left out, or given as `None`. */
export function optional<T>(parameter: Parameter<T>): Parameter<T | undefined>;
export function optional<T>(parameter: Parameter<T>, fallback: NoInfer<T>): Parameter<T>;
export function optional<T>(parameter: Parameter<T>, fallback?: T): Parameter<T | undefined> {
  return {
    description: { ...parameter.description, required: false, default: fallback },
    bind([term], compile) {
      return !term || isBlank(term, parameter) ? () => fallback : parameter.bind([term], compile);
    },
  };
}

/** As `optional`, with a default that is read as if it had been written. */
export function preset<T>(parameter: Parameter<T>, value: string): Parameter<T> {
  const fallback: Term = { kind: "literal", value, at: 0, text: value };
  return {
    description: { ...parameter.description, required: false, default: value },
    bind: ([term], compile) => parameter.bind([!term || isBlank(term, parameter) ? fallback : term], compile),
  };
}

/** Takes all the arguments that are left. */
export function many<T>(parameter: Parameter<T>, { required = true } = {}): Parameter<T[]> {
  return {
    description: { ...parameter.description, required, multiple: true },
    bind(terms, compile) {
      const evaluators = terms.map((term) => parameter.bind([term], compile));
      return (scope) => evaluators.map((evaluate) => evaluate(scope));
    },
  };
}
