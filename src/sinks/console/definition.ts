import { defineSink } from "../sink.js";
import { consoleSchema } from "./config.js";

export const consoleDefinition = defineSink({
  type: "console",
  schema: consoleSchema,
  takes: () => ["points"],
  load: async (setup) => ({ Sink: (await import("./sink.js")).ConsoleSink, setup }),
});
