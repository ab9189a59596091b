// Settings that several kinds of sink have.
import { z } from "zod";
import { size } from "../base/settings/values.js";
import { namePattern, ruleSchema } from "../naming/config.js";

export const MAX_SERVERS = 64;

export const queueSize = size("1MB").default("64MiB").describe("Memory for what waits, per destination.");

export const format = z
  .enum(["plaintext", "json"])
  .default("plaintext")
  .describe("Carbon's lines, or one JSON object per line.");

export const transformSettings = {
  outputOnly: z.boolean().default(false).describe("Gives the sink only what the output steps of streams send it."),
  rules: z.array(ruleSchema).default([]).describe("Drop, allow and rename rules for this sink alone."),
  scale: z
    .array(z.strictObject({ match: namePattern, by: z.number().positive() }))
    .default([])
    .describe("Multiplies values, by the first entry that matches the name after the rules."),
  sample: z.number().gt(0).max(1).default(1).describe("The share of series to keep. It is always the same ones."),
};

export type TransformConfig = Omit<z.output<z.ZodObject<typeof transformSettings>>, "outputOnly">;
