import { defineSink } from "../sink.js";
import { fileSchema } from "./config.js";

export const fileDefinition = defineSink({
  type: "file",
  schema: fileSchema,
  takes: ({ events }) => (events ? ["points", "events"] : ["points"]),
  load: async (setup) => ({ Sink: (await import("./sink.js")).FileSink, setup }),
});
