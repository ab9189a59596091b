import { defineSource } from "../source.js";
import { statsdSchema } from "./config.js";

export const statsdDefinition = defineSource({
  name: "statsd",
  title: "StatsD",
  schema: statsdSchema,
  counts: ["packets", "events"],
  hasFlags: true,
  // With no listener it still writes Etsy's own counters.
  isOn: ({ enabled }) => enabled,
  onlyRelays: ({ aggregate }) => (aggregate ? undefined : "statsd.aggregate"),
  load: async (setup) => ({ Source: (await import("./source.js")).StatsdSource, setup }),
});
