import { listens } from "../../net/address.js";
import { defineSource } from "../source.js";
import { metricsdSchema } from "./config.js";

export const metricsdDefinition = defineSource({
  name: "metricsd",
  title: "MetricsD",
  schema: metricsdSchema,
  counts: ["packets", "seriesCount"],
  hasFlags: true,
  isOn: listens,
  powerAt: () => "clear and delete its series",
  load: async (setup) => ({ Source: (await import("./source.js")).MetricsdSource, setup }),
});
