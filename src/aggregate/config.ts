import { z } from "zod";
import { duration, size, type Duration } from "../base/settings/values.js";
import { literalLevels, namePattern } from "../naming/config.js";

export const TIMER_STATS = [
  "count",
  "count_ps",
  "lower",
  "upper",
  "sum",
  "sum_squares",
  "mean",
  "median",
  "std",
  "count_percent",
  "mean_percent",
  "upper_percent",
  "sum_percent",
  "sum_squares_percent",
] as const;

export type TimerStat = (typeof TIMER_STATS)[number];

const percentiles = z
  .array(z.number().min(-100).max(100).refine(Boolean, "a percentile cannot be 0"))
  .describe("Percentiles of each timer. A negative one takes the top share.");

const timerStats = z
  .union([z.enum(["all", "summary", "average"]), z.array(z.enum(TIMER_STATS))], {
    error: `expected all, summary, average, or a list out of ${TIMER_STATS.join(", ")}`,
  })
  .describe("The statistics to write for each timer: a preset or a list.");

const bins = z
  .array(z.union([z.number(), z.literal("inf")], { error: "expected a number or inf" }))
  .refine((limits) => limits.map(binLimit).every((limit, index, all) => index === 0 || limit > all[index - 1]!), {
    error: "each limit must be above the one before",
  })
  .describe("Exclusive upper limits of histogram bins, in rising order.");

export function binLimit(bin: number | "inf"): number {
  return bin === "inf" ? Infinity : bin;
}

const expiry = (fallback: Duration): z.ZodDefault<z.ZodType<Duration, Duration>> =>
  z
    .union([z.literal("never"), duration()], { error: "expected a duration such as 0, 5m or 1h, or never" })
    .default(fallback);

/** The settings under `statsd` that aggregation reads. */
export const aggregateSchema = z.strictObject({
  percentiles: percentiles.default([90]),
  timerStats: timerStats.default("all"),
  timerMath: z
    .enum(["etsy", "bucky", "bucky2"])
    .default("etsy")
    .describe(
      "Whose rule says how many samples a percentile covers. With bucky2, mean covers the lowest 90%. " +
        "With both of Bucky's, a sample may be negative, and its rate does not scale the count.",
    ),
  timers: z
    .array(
      z.strictObject({
        match: namePattern,
        percentiles: percentiles.optional(),
        stats: timerStats.optional(),
        bins: bins.optional(),
      }),
    )
    .default([])
    .describe("Settings by timer name. Each is taken from the first matching entry that has it."),
  expireAfter: z
    .strictObject({ counters: expiry("1h"), timers: expiry("1h"), sets: expiry("1h"), gauges: expiry("24h") })
    .prefault({})
    .describe("How long an idle series is still written."),
  repeatGauges: z
    .boolean()
    .default(true)
    .describe("Writes an idle gauge again at each flush. When off, it still keeps its value until it expires."),
  namespace: z
    .strictObject({
      legacy: z.boolean().default(true).describe("Etsy's original layout, which fixes every prefix but prefixStats."),
      globalPrefix: literalLevels.default("stats"),
      prefixCounter: literalLevels.default("counters"),
      prefixTimer: literalLevels.default("timers"),
      prefixGauge: literalLevels.default("gauges"),
      prefixSet: literalLevels.default("sets"),
      prefixStats: literalLevels.default("statsd").describe("Where the gateway's own StatsD series go."),
      flushCounts: z.boolean().default(true).describe("Writes each counter's count beside its rate."),
    })
    .prefault({}),
  numStats: z
    .enum(["all", "clients"])
    .default("all")
    .describe("Which series numStats counts. With clients, the gateway's own counters are kept apart from theirs."),
  flushStats: z
    .boolean()
    .default(false)
    .describe("Also writes Etsy's timestamp_lag, processing_time and graphiteStats series."),
  memory: z
    .strictObject({
      timers: size("64kB", "4GiB").default("256MiB"),
      sets: size("64kB", "1GiB").default("64MiB"),
    })
    .prefault({})
    .describe("Memory per window for exact timers and sets. Past it, the heaviest move to a sketch."),
});

export type AggregateConfig = z.output<typeof aggregateSchema>;
