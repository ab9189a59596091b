// The parameters of each route, and the query that they make.
import { z } from "zod";
import type { Query } from "./answer.js";
import { expand, FIND_FORMATS, findNodes, listSeries, searchNames } from "./browse.js";
import { completeTags, describeTag, findSeries, listTags } from "./browse-tags.js";
import type { Catalog, Range } from "./catalog.js";
import { QueryError } from "./errors.js";
import { describeFunctions } from "./functions/index.js";
import type { QueryPath, Task } from "./protocol.js";
import { parseTime } from "./time.js";
import { Zone } from "./zone.js";

export interface Endpoint {
  readonly summary: string;
  readonly parameters: z.ZodObject;
  /** Throws a `QueryError` that names the parameter at fault. */
  toQuery(task: Task): Query;
}

function endpoint<Shape extends Record<string, z.ZodType>>(
  summary: string,
  shape: Shape,
  toQuery: (values: z.output<z.ZodObject<Shape>>, task: Task, all: URLSearchParams) => Query,
): Endpoint {
  const parameters = z.object(shape);
  return {
    summary,
    parameters,
    toQuery(task) {
      const { search, form } = task;
      const given = new URLSearchParams(form ? `${search}&${Buffer.from(form).toString()}` : search);
      const entries = Object.entries(shape).map(([name, schema]) => {
        const values = [...given.getAll(name), ...given.getAll(`${name}[]`)];
        const written = values.filter((value) => value.trim() !== "");
        // A bare switch, as in `&noNullPoints`, is on.
        if (schema instanceof z.ZodDefault && schema.def.defaultValue === false && values.at(-1) === "")
          return [name, "true"];
        return [name, schema instanceof z.ZodArray ? written : written.at(-1)];
      });
      const { data, error } = parameters.safeParse(Object.fromEntries(entries));
      if (error)
        throw new QueryError(error.issues.map(({ path, message }) => `${path.join(".")} ${message}`).join("; "));
      return toQuery(data, task, given);
    },
  };
}

/** A route that reads no values, and answers in JSON. */
function lookup<Shape extends Record<string, z.ZodType>>(
  summary: string,
  shape: Shape,
  lookUp: (catalog: Catalog, values: z.output<z.ZodObject<Shape>>) => unknown,
): Endpoint {
  return endpoint(summary, shape, (values) => ({ kind: "lookup", lookUp: (catalog) => lookUp(catalog, values) }));
}

const MISSING = { error: "is missing" };

function count(most: number): z.ZodCoercedNumber {
  const fault = { error: `must be a whole number from 1 to ${most}`, abort: true };
  return z.coerce.number(fault).int(fault).min(1, fault).max(most, fault);
}

const toggle = z
  .stringbool({ truthy: ["true", "1"], falsy: ["false", "0"], error: "must be true or false" })
  .default(false);

const times = {
  until: z.string().default("now").describe("The end of the range."),
  now: z.string().default("now").describe("The time that relative times count from."),
  tz: z.string().default("UTC").describe("The zone of times that name none, such as Europe/Paris."),
};
const THINS = "Merges neighbouring points down to about this many. JSON only.";
const from = z.string().describe("The start of the range, such as -1h, an ISO 8601 time or seconds since the epoch.");

function rangeOf(given: Record<"from" | "until" | "now" | "tz", string>, { nowSeconds }: Task): Range {
  const zone = new Zone(given.tz);
  const read = (name: keyof typeof given, now: number): number => {
    try {
      return parseTime(given[name], now, zone);
    } catch (error) {
      throw new QueryError(`${name}: ${(error as QueryError).message}`);
    }
  };
  const now = read("now", nowSeconds);
  const ends = [read("from", now), read("until", now)];
  if (ends[0] === ends[1]) throw new QueryError("from and until are the same time");
  return { from: Math.min(...ends), until: Math.max(...ends), now, tz: given.tz };
}

/** `template[host]=web1` gives `$host` its value. */
function variablesOf(all: URLSearchParams): Map<string, string> {
  return new Map([...all].flatMap(([key, value]) => (/^template\[.+\]$/.test(key) ? [[key.slice(9, -1), value]] : [])));
}

const completion = {
  expr: z.array(z.string()).describe("Tag expressions that the series must pass."),
  limit: count(100_000).default(100).describe("The most to return."),
};
const prefix = z.string().default("").describe("What they must begin with.");
const listing = {
  filter: z.string().default("").describe("A pattern that they must match from their start."),
  limit: count(1e9).optional().describe("The most to return."),
};
const tag = z.string(MISSING).describe("The tag.");
const leavesOnly = toggle.describe("Leaves out branches.");

export const ENDPOINTS: Record<QueryPath, Endpoint> = {
  "/api/v1/series": endpoint(
    "Series, as Statsify returns them",
    {
      expression: z.array(z.string()).min(1, MISSING).describe("Paths with wildcards, and functions of them."),
      from: from.default("-1h"),
      ...times,
      maxDataPoints: count(1e9).optional().describe(THINS),
    },
    ({ expression, maxDataPoints, ...given }, task) => ({
      kind: "series",
      format: "statsify",
      expressions: expression,
      range: rangeOf(given, task),
      maxDataPoints,
    }),
  ),
  "/api/v1/names": lookup(
    "The paths that hold some words",
    {
      search: z
        .string()
        .max(1000, { error: "is over the limit of 1000 characters" })
        .default("")
        .describe("Words, in any case."),
      limit: completion.limit,
    },
    (catalog, { search, limit }) => searchNames(catalog, search, limit),
  ),
  "/render": endpoint(
    "Series, as Graphite returns them",
    {
      target: z.array(z.string()).describe("Paths with wildcards, and functions of them."),
      from: from.default("-1d"),
      ...times,
      maxDataPoints: z.coerce
        .number({ error: "must be a whole number" })
        .optional()
        .describe(`${THINS} As in Graphite, a fraction merges none, and nor does a number below 1.`),
      format: z.enum(["json", "csv", "raw"], { error: "must be json, csv or raw" }).optional(),
      rawData: toggle.describe("Makes raw the default format, instead of json."),
      xFilesFactor: z.coerce
        .number({ error: "must be a number" })
        .optional()
        .describe("The share of points that a sum, a bucket or a window needs to have a value."),
      noNullPoints: toggle.describe("Leaves out gaps, and series without values. JSON only."),
    },
    ({ target, format, rawData, maxDataPoints = 0, noNullPoints, xFilesFactor, ...given }, task, all) => ({
      kind: "series",
      format: format ?? (rawData ? "raw" : "json"),
      expressions: target,
      range: { ...rangeOf(given, task), xFilesFactor, variables: variablesOf(all) },
      maxDataPoints: Number.isInteger(maxDataPoints) && maxDataPoints > 0 ? maxDataPoints : undefined,
      noNullPoints,
      tz: given.tz,
    }),
  ),
  "/metrics/find": lookup(
    "One level of the tree of series",
    {
      query: z.string(MISSING).describe("A path with wildcards."),
      format: z.enum(FIND_FORMATS, { error: `must be one of ${FIND_FORMATS.join(", ")}` }).default("treejson"),
      leavesOnly,
      wildcards: toggle.describe("Adds the entry * to several others, in treejson and completer."),
      automatic_variants: toggle.describe("Reads a,b as {a,b}, in completer."),
      position: z.coerce
        .number({ error: "must be a whole number" })
        .int({ error: "must be a whole number" })
        .default(-1)
        .describe("The level that nodelist gives, counted from 0, or back from -1."),
    },
    (catalog, { automatic_variants: addsBraces, ...given }) => findNodes(catalog, { ...given, addsBraces }),
  ),
  "/metrics/expand": lookup(
    "The full paths that match",
    {
      query: z.array(z.string()).min(1, MISSING).describe("Paths with wildcards."),
      leavesOnly,
      groupByExpr: toggle.describe("Gives a list for each query."),
    },
    (catalog, given) => ({ results: expand(catalog, given) }),
  ),
  "/metrics/index.json": lookup("The path of every series without tags", {}, listSeries),
  "/tags": lookup("The tags in use", listing, listTags),
  "/tags/{tag}": lookup("A tag's values, and how many series have each", { tag, ...listing }, describeTag),
  "/tags/findSeries": lookup(
    "The tagged series that pass some tag expressions",
    { expr: completion.expr.min(1, MISSING) },
    (catalog, { expr }) => findSeries(catalog, expr),
  ),
  "/tags/autoComplete/tags": lookup(
    "The tags that begin with some text",
    { tagPrefix: prefix, ...completion },
    (catalog, { expr, tagPrefix, limit }) => completeTags(catalog, { expressions: expr, prefix: tagPrefix, limit }),
  ),
  "/tags/autoComplete/values": lookup(
    "The values of a tag that begin with some text",
    { tag, valuePrefix: prefix, ...completion },
    (catalog, { expr, valuePrefix, ...given }) =>
      completeTags(catalog, { ...given, expressions: expr, prefix: valuePrefix }),
  ),
  "/functions": lookup("Graphite's functions that are offered, for Grafana's editor", {}, () => describeFunctions()),
};
