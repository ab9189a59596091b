import { z } from "zod";
import { duration, filePath, modulePath, parsableBy } from "../../base/settings/values.js";
import { listenerSettings } from "../../net/address.js";
import { compileTemplate } from "./converters/template.js";

const template = parsableBy(compileTemplate).describe("The levels after the host, as in df.{plugin_instance}.{type}.");

const converterWithOptions = z
  .strictObject({
    template: template.optional(),
    module: modulePath.optional().describe("A JavaScript file or installed package that exports the converter."),
    priority: z.number().optional().describe("Among the converters for one plugin the largest wins."),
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
    types: z.array(filePath).default([]).describe("types.db files, read in order after the bundled one."),
    securityLevel: z
      .enum(["none", "sign", "encrypt"])
      .default("none")
      .describe("The least protection that a packet must have."),
    authFile: filePath.nullable().default(null).describe("Lines of `user: password`; read again when it changes."),
    converters: z
      .record(z.string(), converter)
      .default({})
      .describe("How to name the values of each plugin, or of all others under _default; null drops them."),
    converterModules: z
      .array(modulePath)
      .default([])
      .describe("JavaScript files or installed packages that each supply converters for several plugins."),
    lateGauges: z.boolean().default(false).describe("Passes on a gauge whose time is not after that of its last one."),
    expireAfter: duration("1s")
      .default("1h")
      .describe("When to forget an idle series; never sooner than three of its own intervals."),
  })
  .refine(({ securityLevel, authFile }) => securityLevel === "none" || authFile !== null, {
    path: ["securityLevel"],
    error: "sign and encrypt need collectd.authFile",
  });

export type CollectdConfig = z.output<typeof collectdSchema>;
export type SecurityLevel = CollectdConfig["securityLevel"];
