import { z } from "zod";
import { duration, modulePath, size } from "../../base/settings/values.js";
import { retrySettings } from "../delivery/backoff.js";
import { transformSettings } from "../settings.js";

export const moduleSchema = z
  .strictObject({
    type: z.literal("module"),
    module: modulePath.describe("This module takes the batches."),
    options: z
      .record(z.string(), z.unknown())
      .default({})
      .describe(
        "The module gets these at each call. `statsgate config` shows them, so keep secrets in the environment.",
      ),
    events: z
      .boolean()
      .default(false)
      .describe("Gives what `output` steps send to `writeEvents`, as whole events and not as points."),
    batchSize: z
      .int()
      .min(1)
      .max(10_000)
      .default(1000)
      .describe("Limits the points or events in a batch, which also ends at 64 KiB."),
    timeout: duration("10ms", "5m").default("10s").describe("Replaces the module's process if a batch takes longer."),
    retry: z
      .strictObject({
        ...retrySettings,
        attempts: z.int().min(1).max(1000).default(3).describe("Limits the tries for one batch, the first included."),
      })
      .prefault({})
      .describe("Paces the tries after a failure."),
    queueSize: size("1MB")
      .default("64MiB")
      .describe("Limits the memory for what waits. Past it, the oldest points go, and events only after them."),
    maxMemory: size("32MiB", "16GiB").default("256MiB").describe("Limits the heap of the module's process."),
    ...transformSettings,
  })
  .describe("This sink gives batches to a module of your own.");

export type ModuleConfig = z.output<typeof moduleSchema>;
