import { z } from "zod";
import { duration, parsableBy, secret, size } from "../../base/settings/values.js";
import { retrySettings } from "../delivery/backoff.js";
import { requestSettings } from "../delivery/http/settings.js";
import { compileText } from "../delivery/http/template.js";

const url = secret.refine((text) => /^https?:\/\/[^?#\s]+$/i.test(text) && URL.canParse(text), {
  error: "expected a URL such as http://127.0.0.1:9093",
});

const templates = z
  .record(
    z.string().regex(/^[a-zA-Z_]\w*$/, "a name here has letters, digits and _, and starts with no digit"),
    parsableBy((text) => compileText(text, {})),
  )
  .default({});

export const alertmanagerSchema = z.strictObject({
  type: z.literal("alertmanager"),
  urls: z
    .array(url)
    .min(1)
    .max(16)
    .default(["http://127.0.0.1:9093"])
    .describe("Each gets every alert. Never printed."),
  labels: templates.describe("Templates, beside or in place of alertname, instance and severity."),
  annotations: templates.describe("Templates, beside or in place of description and value."),
  resolveStates: z.array(z.string()).default(["ok"]).describe("An event in any other state, or in none, fires."),
  resendInterval: duration("100ms", "1h").default("1m").describe("How often firing alerts are sent again."),
  expireAfter: duration("1s").default("1d").describe("An alert with no event for this long is resolved."),
  maxAlerts: z.int().min(1).max(1_000_000).default(10_000).describe("Alerts that can fire at once."),
  queueSize: size("1kB")
    .default("32MiB")
    .describe("Memory for the alerts that fire, and as much again for those that wait for each URL."),
  ...requestSettings,
  retry: z.strictObject(retrySettings).prefault({}),
});

export type AlertmanagerConfig = z.output<typeof alertmanagerSchema>;
