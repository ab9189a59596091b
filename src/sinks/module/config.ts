import { z } from "zod";
import { duration, modulePath, size } from "../../base/settings/values.js";
import { retrySettings } from "../delivery/backoff.js";
import { transformSettings } from "../settings.js";

export const moduleSchema = z.strictObject({
  type: z.literal("module"),
  module: modulePath.describe("The JavaScript file or installed package that takes the batches."),
  options: z.record(z.string(), z.unknown()).default({}).describe("The module gets these at each call."),
  events: z
    .boolean()
    .default(false)
    .describe("Gives what output steps send to the module's writeEvents as whole events, and not as points."),
  batchSize: z.int().min(1).max(10_000).default(1000).describe("A batch has at most this many points or events."),
  timeout: duration("10ms", "5m")
    .default("10s")
    .describe("How long the module may take over one batch. After that its process is ended and started again."),
  retry: z
    .strictObject({
      ...retrySettings,
      attempts: z.int().min(1).max(1000).default(3).describe("How often a batch is tried, the first time included."),
    })
    .prefault({})
    .describe("How a batch is tried again after the module has failed on it."),
  queueSize: size("1MB")
    .default("64MiB")
    .describe("Memory for the points and events that wait. Past it the oldest points go, and events only after them."),
  maxMemory: size("32MiB", "16GiB")
    .default("256MiB")
    .describe("The heap of the module's process. The whole process may take twice this, and 100 MB more."),
  ...transformSettings,
});

export type ModuleConfig = z.output<typeof moduleSchema>;
