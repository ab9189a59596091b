// The parameters of each route, and the query that they make.
import { z } from "zod";
import type { Query } from "./answer.js";
import type { Range } from "./catalog.js";
import { QueryError } from "./errors.js";
import type { QueryPath } from "./protocol.js";
import { parseTime } from "./time.js";
import { Zone } from "./zone.js";

export interface Endpoint {
  readonly summary: string;
  readonly parameters: z.ZodObject;
  /** Throws a `QueryError` that names the parameter at fault. */
  toQuery(given: URLSearchParams, nowSeconds: number): Query;
}

function endpoint<Shape extends Record<string, z.ZodType>>(
  summary: string,
  shape: Shape,
  toQuery: (values: z.output<z.ZodObject<Shape>>, nowSeconds: number) => Query,
): Endpoint {
  const parameters = z.object(shape);
  return {
    summary,
    parameters,
    toQuery(given, nowSeconds) {
      const entries = Object.entries(shape).map(([name, schema]) => {
        const values = [...given.getAll(name), ...given.getAll(`${name}[]`)];
        const written = values.filter((value) => value.trim() !== "");
        // A bare switch, as in `&noNullPoints`, is on.
        if (schema instanceof z.ZodDefault && schema.def.defaultValue === "false" && values.at(-1) === "")
          return [name, "true"];
        return [name, schema instanceof z.ZodArray ? written : written.at(-1)];
      });
      const { data, error } = parameters.safeParse(Object.fromEntries(entries));
      if (error)
        throw new QueryError(error.issues.map(({ path, message }) => `${path.join(".")} ${message}`).join("; "));
      return toQuery(data, nowSeconds);
    },
  };
}

const MISSING = { error: "is missing" };

function count(most: number): z.ZodCoercedNumber {
  const fault = { error: `must be a whole number from 1 to ${most}`, abort: true };
  return z.coerce.number(fault).int(fault).min(1, fault).max(most, fault);
}

const toggle = z
  .enum(["true", "false", "True", "False", "1", "0"], { error: "must be true or false" })
  .default("false");
const isOn = (value: string): boolean => /^(true|1)$/i.test(value);

const times = {
  until: z.string().default("now").describe("The end of the range."),
  now: z.string().default("now").describe("The time that relative times count from."),
  tz: z.string().default("UTC").describe("The zone of times that name none, such as Europe/Paris."),
  maxDataPoints: count(1e9).optional().describe("Merges neighbouring points down to about this many. JSON only."),
};
const from = z.string().describe("The start of the range, such as -1h, an ISO 8601 time or seconds since the epoch.");

function rangeOf(given: Record<"from" | "until" | "now" | "tz", string>, nowSeconds: number): Range {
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
  return { from: Math.min(...ends), until: Math.max(...ends), now };
}

const completion = {
  expr: z.array(z.string()).describe("Tag expressions that the series must pass."),
  limit: count(100_000).default(100).describe("The most to return."),
};
const prefix = z.string().default("").describe("What they must begin with.");

export const ENDPOINTS: Record<QueryPath, Endpoint> = {
  "/api/v1/series": endpoint(
    "Series, as Statsify returns them",
    {
      expression: z.array(z.string()).min(1, MISSING).describe("Paths with wildcards, and functions of them."),
      from: from.default("-1h"),
      ...times,
    },
    ({ expression, maxDataPoints, ...given }, now) => ({
      kind: "series",
      format: "statsify",
      expressions: expression,
      range: rangeOf(given, now),
      maxDataPoints,
    }),
  ),
  "/api/v1/names": endpoint(
    "The paths that hold some words",
    {
      search: z
        .string()
        .max(1000, { error: "is over the limit of 1000 characters" })
        .default("")
        .describe("Words, in any case."),
      limit: completion.limit,
    },
    (given) => ({ kind: "names", ...given }),
  ),
  "/render": endpoint(
    "Series, as Graphite returns them",
    {
      target: z.array(z.string()).describe("Paths with wildcards, and functions of them."),
      from: from.default("-1d"),
      ...times,
      format: z.enum(["json", "csv", "raw"], { error: "must be json, csv or raw" }).default("json"),
      noNullPoints: toggle.describe("Leaves out gaps, and series without values. JSON only."),
    },
    ({ target, format, maxDataPoints, noNullPoints, ...given }, now) => ({
      kind: "series",
      format,
      expressions: target,
      range: rangeOf(given, now),
      maxDataPoints,
      noNullPoints: isOn(noNullPoints),
      tz: given.tz,
    }),
  ),
  "/metrics/find": endpoint(
    "One level of the tree of series",
    {
      query: z.string(MISSING).describe("A path with wildcards."),
      format: z.enum(["treejson"], { error: "must be treejson" }).optional(),
    },
    ({ query }) => ({ kind: "find", glob: query }),
  ),
  "/metrics/expand": endpoint(
    "The full paths that match",
    {
      query: z.array(z.string()).min(1, MISSING).describe("Paths with wildcards."),
      leavesOnly: toggle.describe("Leaves out branches."),
    },
    ({ query, leavesOnly }) => ({ kind: "expand", globs: query, leavesOnly: isOn(leavesOnly) }),
  ),
  "/tags/autoComplete/tags": endpoint("The tags in use", { tagPrefix: prefix, ...completion }, (given) => ({
    kind: "tags",
    expressions: given.expr,
    prefix: given.tagPrefix,
    limit: given.limit,
  })),
  "/tags/autoComplete/values": endpoint(
    "The values of a tag",
    { tag: z.string(MISSING).describe("The tag."), valuePrefix: prefix, ...completion },
    ({ tag, expr, valuePrefix, limit }) => ({ kind: "tags", tag, expressions: expr, prefix: valuePrefix, limit }),
  ),
  "/functions": endpoint("Graphite's functions that are offered, for Grafana's editor", {}, () => ({
    kind: "functions",
  })),
};
