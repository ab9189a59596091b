import { listens } from "../../net/address.js";
import { defineSource } from "../source.js";
import { collectdSchema } from "./config.js";

export const collectdDefinition = defineSource({
  name: "collectd",
  title: "collectd",
  schema: collectdSchema,
  counts: ["packets", "events", "seriesCount"],
  hasFlags: true,
  isOn: listens,
  async load({ collectd, names }, log) {
    const { CollectdSource } = await import("./source.js");
    const { loadCollectdSetup } = await import("./setup.js");
    return { Source: CollectdSource, setup: await loadCollectdSetup(collectd, names, log) };
  },
});
