import { z } from "zod";
import { size } from "../../../base/settings/values.js";
import { retrySettings } from "../backoff.js";

export const spoolSetting = z
  .strictObject({ enabled: z.boolean().default(true).describe("When this is off, a restart loses them.") })
  .prefault({})
  .describe("Keeps alerts on disk.");

/** The settings of a sink that is a `NoticeQueue`. */
export const queueSettings = {
  retry: z
    .strictObject({
      ...retrySettings,
      attempts: z
        .int()
        .min(1)
        .max(1000)
        .optional()
        .describe("Limits the tries for one notification, the first included. Without it, they outlast any outage."),
    })
    .prefault({})
    .describe("Paces the tries after a failure."),
  queueSize: size("1kB").default("4MiB").describe("Limits the notifications that wait."),
  spool: spoolSetting,
};

export type QueueConfig = z.output<z.ZodObject<typeof queueSettings>>;

type Spooled = Pick<QueueConfig, "spool">;

/** For the definition of a sink with `spoolSetting`. */
export const spoolRules = {
  needsRestart: (last: Spooled, next: Spooled): string | undefined =>
    last.spool.enabled === next.spool.enabled ? undefined : "spool.enabled",
  withoutSpool: <Config extends Spooled>(config: Config): Config => ({ ...config, spool: { enabled: false } }),
};
