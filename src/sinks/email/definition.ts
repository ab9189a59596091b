import { spoolRules } from "../delivery/notices/settings.js";
import { defineSink } from "../sink.js";
import { emailSchema } from "./config.js";

export const emailDefinition = defineSink({
  type: "email",
  schema: emailSchema,
  takes: () => ["events"],
  ...spoolRules,
  load: async (setup) => ({ Sink: (await import("./sink.js")).EmailSink, setup }),
});
