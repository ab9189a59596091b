import { z } from "zod";
import { duration, size } from "../../base/settings/values.js";
import { namePattern } from "../../naming/config.js";
import { listenerSettings } from "../../net/address.js";

const interval = duration("100ms", "1d");

export const metricsdSchema = z.strictObject({
  ...listenerSettings(["udp"], ["udp://127.0.0.1:23632"]),
  enabled: z.boolean().default(false),
  interval: interval.default("10s").describe("How often a series is written, unless an entry of intervals matches."),
  intervals: z
    .array(z.strictObject({ match: namePattern, interval, priority: z.number().default(100) }))
    .max(100)
    .default([])
    .describe("Intervals by whole path. Of those that match, the largest priority wins, and then the first."),
  expireAfter: z
    .union([z.literal("never"), duration()], { error: "expected a duration such as 0, 5m or 1h, or never" })
    .default("24h")
    .describe("How long an idle series is still written."),
  sampleMemory: size("0", "4GiB").default("64MiB").describe("Memory for the samples of all histograms and timers."),
});

export type MetricsdConfig = z.output<typeof metricsdSchema>;
