import { defineSink } from "../sink.js";
import { consoleSchema } from "./config.js";

export const consoleDefinition = defineSink({
  type: "console",
  schema: consoleSchema,
  takes: ({ events }) => (events ? ["points", "events"] : ["points"]),
  load: async (setup) => ({ Sink: (await import("./sink.js")).ConsoleSink, setup }),
});
