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
  .describe("Lists the percentiles of a timer. A negative one covers the highest samples.");

const timerStats = z
  .union([z.enum(["all", "summary", "average"]), z.array(z.enum(TIMER_STATS))], {
    error: `expected all, summary, average, or a list out of ${TIMER_STATS.join(", ")}`,
  })
  .describe(
    "Chooses a timer's statistics. `average` writes `count` and `mean`, and `summary` adds `lower`, " +
      "`upper`, `median` and `upper_percent`.",
  );

const bins = z
  .array(z.union([z.number(), z.literal("inf")], { error: "expected a number or inf" }))
  .refine((limits) => limits.map(binLimit).every((limit, index, all) => index === 0 || limit > all[index - 1]!), {
    error: "each limit must be above the one before",
  })
  .describe(
    "Lists the rising limits of histogram bins. A bin, such as `histogram.bin_100`, counts the samples " +
      "below its limit that no earlier bin has.",
  );

export function binLimit(bin: number | "inf"): number {
  return bin === "inf" ? Infinity : bin;
}

const expiry = (fallback: Duration): z.ZodDefault<z.ZodType<Duration, Duration>> =>
  z
    .union([z.literal("never"), duration()], { error: "expected a duration such as 0, 5m or 1h, or never" })
    .default(fallback)
    .describe("Each applies to its type.");

/** The settings under `statsd` that aggregation reads. */
export const aggregateSchema = z.strictObject({
  percentiles: percentiles.default([90]),
  timerStats: timerStats.default("all"),
  timerMath: z
    .enum(["etsy", "bucky", "bucky2"])
    .default("etsy")
    .describe(
      "Says how many samples a percentile covers. `etsy` rounds to the nearest, and puts a single sample in " +
        "every percentile. `bucky` rounds down. `bucky2` rounds down to at least one, and its `mean` covers " +
        "the lowest 90%. With both of Bucky's, a sample may be negative, and its rate does not scale `count` " +
        "or `count_ps`.",
    ),
  timers: z
    .array(
      z.strictObject({
        match: namePattern,
        percentiles: percentiles.optional().describe("Replaces `percentiles`."),
        stats: timerStats.optional().describe("Replaces `timerStats`."),
        bins: bins.optional(),
      }),
    )
    .default([])
    .describe("Gives some timers their own settings. Each is taken from the first matching entry that has it."),
  expireAfter: z
    .strictObject({ counters: expiry("1h"), timers: expiry("1h"), sets: expiry("1h"), gauges: expiry("24h") })
    .prefault({})
    .describe(
      "Sets how long an idle series is still written: a gauge with its last value, and any other as a count " +
        "of 0. `0` stops at once.",
    ),
  repeatGauges: z
    .boolean()
    .default(true)
    .describe("Writes an idle gauge at each flush. Either way, it keeps its value for a later `+1`."),
  namespace: z
    .strictObject({
      legacy: z
        .boolean()
        .default(true)
        .describe("Keeps Etsy's original layout, which ignores every prefix here but `prefixStats`."),
      globalPrefix: literalLevels
        .default("stats")
        .describe("Names the first level. An empty prefix removes its level."),
      prefixCounter: literalLevels.default("counters").describe("Each names its type's level."),
      prefixTimer: literalLevels.default("timers").describe("Each names its type's level."),
      prefixGauge: literalLevels.default("gauges").describe("Each names its type's level."),
      prefixSet: literalLevels.default("sets").describe("Each names its type's level."),
      prefixStats: literalLevels.default("statsd").describe("Names the level of the gateway's own StatsD series."),
      flushCounts: z.boolean().default(true).describe("Writes each counter's count beside its rate."),
    })
    .prefault({})
    .describe("Lays out the paths that a flush writes."),
  numStats: z
    .enum(["all", "clients"])
    .default("all")
    .describe(
      "With `clients`, the gateway's own counters are kept apart from a client's of the same name, and " +
        "`numStats` leaves them out.",
    ),
  flushStats: z.boolean().default(false).describe("Also writes Etsy's series that time a flush."),
  memory: z
    .strictObject({
      timers: size("64kB", "4GiB").default("256MiB").describe("The default holds about 32 million samples."),
      sets: size("64kB", "1GiB").default("64MiB").describe("The default holds about 1.5 million members."),
    })
    .prefault({})
    .describe("Limits the memory of one window's exact timers and sets."),
});

export type AggregateConfig = z.output<typeof aggregateSchema>;
