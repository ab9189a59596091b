import { defineSource } from "../source.js";
import { funnelSchema } from "./config.js";
import { METRICS_ROUTE } from "./route.js";

export const funnelDefinition = defineSource({
  name: "funnel",
  title: "HTTP",
  schema: funnelSchema,
  counts: ["packets", "events"],
  routes: [METRICS_ROUTE],
  isOn: ({ enabled }) => enabled,
  load: async (setup) => ({ Source: (await import("./source.js")).FunnelSource, setup }),
});
