import { z } from "zod";
import { alertmanagerSchema } from "./alertmanager/config.js";
import { carbonSchema } from "./carbon/config.js";
import { consoleSchema } from "./console/config.js";
import { fileSchema } from "./file/config.js";
import { statsdSinkSchema } from "./statsd/config.js";
import { webhookSchema } from "./webhook/config.js";
import { whisperSchema } from "./whisper/config.js";

const sinkSchema = z.discriminatedUnion("type", [
  carbonSchema,
  consoleSchema,
  fileSchema,
  statsdSinkSchema,
  whisperSchema,
  webhookSchema,
  alertmanagerSchema,
]);

export const sinksSchema = z
  .record(z.string().regex(/^[\w-]{1,64}$/, "a sink's name has up to 64 letters, digits, _ and -"), sinkSchema)
  .superRefine((sinks, context) => {
    const [first, ...others] = Object.keys(sinks).filter((name) => sinks[name]?.type === "whisper");
    const message = `there is one store, so only one sink can be a whisper sink, and ${first} is`;
    for (const name of others) context.addIssue({ code: "custom", path: [name, "type"], message });
  })
  .prefault({ graphite: { type: "carbon" } })
  .describe("Where points go, by name. The --graphite-* flags set the sink named graphite.");

export type SinkConfig = z.output<typeof sinkSchema>;
