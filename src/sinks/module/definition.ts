import { defineSink } from "../sink.js";
import { moduleSchema } from "./config.js";

export const moduleDefinition = defineSink({
  type: "module",
  schema: moduleSchema,
  takes: ({ events }) => (events ? ["points", "events"] : ["points"]),
  modules: ({ module }) => [module],
  async load(setup) {
    const { ModuleSink } = await import("./sink.js");
    const { checkModule } = await import("./host.js");
    await checkModule(setup);
    return { Sink: ModuleSink, setup };
  },
});
