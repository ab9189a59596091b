import { z } from "zod";
import { aggregateSchema } from "../../aggregate/config.js";
import { listenerSettings } from "../../net/address.js";

export const statsdSchema = z.strictObject({
  ...listenerSettings(["udp", "tcp", "unix", "unixgram"], ["udp://127.0.0.1:8125"]),
  aggregate: z.boolean().default(true).describe("Turn it off on a front that only passes lines to statsd sinks."),
  tags: z
    .enum(["graphite", "drop", "fold"])
    .default("graphite")
    .describe("Writes tags as Graphite tags, drops them, or folds them into the path as key.value levels."),
  cleaning: z
    .enum(["unicode", "etsy", "etsy-names", "bucky"])
    .default("unicode")
    .describe(
      "With etsy, names and tags keep only the ASCII that Etsy's StatsD keeps; etsy-names spares the tags; " +
        "bucky sees no tags in a name, and removes = and ; too.",
    ),
  signedGauges: z
    .enum(["delta", "absolute"])
    .default("delta")
    .describe("Whether a gauge value with a sign changes the gauge or sets it."),
  packedValues: z
    .boolean()
    .default(true)
    .describe("Reads lat:3:5|ms as two values, as DogStatsD does. When off, such a sample is refused."),
  ...aggregateSchema.shape,
});

export type StatsdConfig = z.output<typeof statsdSchema>;
