import { spoolRules } from "../delivery/notices/settings.js";
import { defineSink } from "../sink.js";
import { webhookSchema } from "./config.js";

export const webhookDefinition = defineSink({
  type: "webhook",
  schema: webhookSchema,
  takes: () => ["events"],
  ...spoolRules,
  load: async (setup) => ({ Sink: (await import("./sink.js")).WebhookSink, setup }),
});
