import { defineSink } from "../sink.js";
import { alertmanagerSchema } from "./config.js";

export const alertmanagerDefinition = defineSink({
  type: "alertmanager",
  schema: alertmanagerSchema,
  takes: () => ["events"],
  load: async (setup) => ({ Sink: (await import("./sink.js")).AlertmanagerSink, setup }),
});
