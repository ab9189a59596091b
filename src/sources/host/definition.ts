import { defineSource } from "../source.js";
import { hostSchema } from "./config.js";

export const hostDefinition = defineSource({
  name: "host",
  title: "Host metrics",
  schema: hostSchema,
  counts: ["seriesCount"],
  polls: true,
  isOn: ({ enabled }) => enabled,
  async load({ host, names, flushInterval }, log) {
    const { HostSource } = await import("./source.js");
    const { loadHostSetup } = await import("./setup.js");
    return { Source: HostSource, setup: await loadHostSetup(host, names, flushInterval, log) };
  },
});
