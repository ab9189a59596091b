import { z } from "zod";
import { duration, size } from "../../base/settings/values.js";
import { namePattern } from "../../naming/config.js";
import { listenerSettings } from "../../net/address.js";

const interval = duration("100ms", "1d");

export const metricsdSchema = z
  .strictObject({
    ...listenerSettings(["udp"], ["udp://127.0.0.1:23632"]),
    enabled: z.boolean().default(false).describe("Turns the source on, if it has an address."),
    interval: interval.default("10s").describe("Sets how often a series is written."),
    intervals: z
      .array(
        z.strictObject({
          match: namePattern,
          interval: interval.describe("Applies to the paths that match."),
          priority: z.number().default(100).describe("The largest wins, and then the first entry."),
        }),
      )
      .max(100)
      .default([])
      .describe("Gives some series another interval, by their whole path without the statistic."),
    expireAfter: z
      .union([z.literal("never"), duration()], { error: "expected a duration such as 0, 5m or 1h, or never" })
      .default("24h")
      .describe("Sets how long an idle series is still written."),
    sampleMemory: size("0", "4GiB")
      .default("64MiB")
      .describe(
        "Limits the samples of all histograms and timers, at 16 bytes each. Past it, a series keeps the room " +
          "that it has, and a new one gets 8 samples.",
      ),
  })
  .describe("This source takes Bucky's MetricsD protocol.");

export type MetricsdConfig = z.output<typeof metricsdSchema>;
