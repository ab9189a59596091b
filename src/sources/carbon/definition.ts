import { listens } from "../../net/address.js";
import { defineSource } from "../source.js";
import { carbonSourceSchema } from "./config.js";

export const carbonDefinition = defineSource({
  name: "carbon",
  title: "Carbon",
  schema: carbonSourceSchema,
  counts: ["packets", "seriesCount"],
  isOn: listens,
  load: async (setup) => ({ Source: (await import("./source.js")).CarbonSource, setup }),
});
