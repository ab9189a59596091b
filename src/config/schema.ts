import { homedir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { adminSchema } from "../admin/config.js";
import { duration, filePath } from "../base/settings/values.js";
import { logSchema } from "../base/telemetry/log.js";
import { httpSchema } from "../http/config.js";
import { namesSchemaFor } from "../naming/config.js";
import { limitsSchema } from "../naming/series-limit.js";
import { rulesSchema, streamsSchema, testsSchema } from "../rules/config.js";
import { sinksSchema } from "../sinks/config.js";
import { SOURCE_NAMES, sourceSections } from "../sources/sections.js";
import { processSchema } from "./process.js";

export function defaultDataDir(): string {
  // systemd lists several folders with colons between them.
  const fromSystemd = process.env.STATE_DIRECTORY?.split(":")[0];
  return fromSystemd || join(process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"), "statsgate");
}

export const namesSchema = namesSchemaFor(SOURCE_NAMES);

/** The whole config. Each part owns its own section. */
export const configSchema = z.strictObject({
  $schema: z.string().optional().describe("Lets an editor find this schema; the gateway ignores it."),
  flushInterval: duration("100ms", "1d").default("10s").describe("The length of a window."),
  dataDir: filePath.default(defaultDataDir).describe("Where the gateway keeps its state."),
  shutdownDelay: duration("0", "1h").default(0).describe("How long a stop goes on listening while /ready fails."),
  shutdownTimeout: duration("0", "1h")
    .default("5s")
    .describe(
      "How long a stop may take, after shutdownDelay, to save and deliver what is left. Less than 1s counts as 1s.",
    ),
  reader: z
    .enum(["auto", "native", "dgram"])
    .default("auto")
    .describe("What reads datagrams. With auto, the native reader where it is built and node:dgram elsewhere."),
  standalone: z.boolean().default(false).describe("Turns on the store and host metrics, and needs no Carbon."),
  debug: z.boolean().default(false).describe("Prints the points instead of sending them to the sinks."),
  process: processSchema.prefault({}),
  log: logSchema.prefault({}),
  ...sourceSections,
  names: namesSchema.prefault({}),
  http: httpSchema.prefault({}),
  admin: adminSchema.prefault({}),
  limits: limitsSchema.prefault({}),
  sinks: sinksSchema,
  rules: rulesSchema.prefault({}),
  streams: streamsSchema,
  tests: testsSchema,
});

/** A config as it is written: every key is optional. */
export type GatewayConfig = z.input<typeof configSchema>;
/** A config that has been checked, with every default filled in. */
export type Config = z.output<typeof configSchema>;
