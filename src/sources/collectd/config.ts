import { z } from "zod";
import { duration, filePath, modulePath, parsableBy } from "../../base/settings/values.js";
import { listenerSettings } from "../../net/address.js";
import { compileTemplate } from "./converters/template.js";

const template = parsableBy(compileTemplate).describe(
  "Gives the levels after the host, as in `df.{plugin_instance}.{type}`.",
);

const converterWithOptions = z
  .strictObject({
    template: template.optional(),
    module: modulePath.optional().describe("Exports the converter, in place of a template."),
    priority: z.number().optional().describe("Among the converters for one plugin, the largest priority wins."),
  })
  .refine((converter) => (converter.template === undefined) !== (converter.module === undefined), {
    error: "a converter takes exactly one of template and module",
  });

const converter = z.union([template, z.null(), converterWithOptions], {
  error: "expected a name template in quotes, null to drop the plugin, or a mapping with template or module",
});

export const collectdSchema = z
  .strictObject({
    ...listenerSettings(["udp"], ["udp://127.0.0.1:25826"]),
    types: z.array(filePath).default([]).describe("Lists types.db files to read after the bundled one."),
    securityLevel: z
      .enum(["none", "sign", "encrypt"])
      .default("none")
      .describe("Refuses packets with less protection. `sign` and `encrypt` need `authFile`."),
    authFile: filePath.nullable().default(null).describe("Holds lines of `user: password`."),
    converters: z
      .record(z.string(), converter)
      .default({})
      .describe(
        "Names the values of each plugin, or of all others under `_default`. Text is a template, and `null` " +
          "drops the plugin.",
      ),
    converterModules: z
      .array(modulePath)
      .default([])
      .describe("Lists modules that each supply converters for several plugins."),
    lateGauges: z
      .boolean()
      .default(false)
      .describe("Passes on a gauge whose time is not after that of its last one, as Bucky does."),
    expireAfter: duration("1s")
      .default("1h")
      .describe("Forgets an idle series after this long, but not before three of its own intervals (21 days at most)."),
  })
  .refine(({ securityLevel, authFile }) => securityLevel === "none" || authFile !== null, {
    path: ["securityLevel"],
    error: "sign and encrypt need collectd.authFile",
  })
  .describe("This source takes the packets of collectd's `network` plugin.");

export type CollectdConfig = z.output<typeof collectdSchema>;
export type SecurityLevel = CollectdConfig["securityLevel"];
