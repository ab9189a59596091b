import { spoolRules } from "../delivery/notices/settings.js";
import { defineSink } from "../sink.js";
import { alertmanagerSchema } from "./config.js";

export const alertmanagerDefinition = defineSink({
  type: "alertmanager",
  schema: alertmanagerSchema,
  takes: () => ["events"],
  // It lapses in four minutes. Resolved at once, it would be over before Alertmanager told anyone.
  trial: (config) => ({ states: ["critical"], config: { ...config, resendInterval: "1m" } }),
  ...spoolRules,
  load: async (setup) => ({ Sink: (await import("./sink.js")).AlertmanagerSink, setup }),
});
