import { z } from "zod";
import { messageOf } from "../../base/errors.js";
import { secret, size } from "../../base/settings/values.js";
import { retrySettings } from "../delivery/backoff.js";
import { requestSettings } from "../delivery/http/settings.js";
import { compileHeader, compileJson, compileUrl } from "../delivery/http/template.js";

/** Keys that are masked also when they are written straight into the body. */
const wellKnownKeys = Object.fromEntries(
  ["routing_key", "service_key", "api_key", "token"].map((name) => [name, secret.optional()]),
);

export const webhookSchema = z
  .strictObject({
    type: z.literal("webhook"),
    url: secret.describe("Never printed. Its path and query may hold placeholders, such as {{host}}."),
    method: z.enum(["POST", "PUT", "PATCH"]).default("POST"),
    ...requestSettings,
    secrets: z.record(z.string(), secret).default({}).describe("Keys for {{secrets.NAME}}, never printed."),
    body: z
      .union([z.looseObject(wellKnownKeys), z.array(z.unknown())], { error: "expected a mapping or a list" })
      .optional()
      .describe("The JSON to send, with placeholders in its strings. Without it, the event."),
    retry: z
      .strictObject({
        ...retrySettings,
        attempts: z.int().min(1).max(1000).default(10).describe("Requests for one event, the first included."),
      })
      .prefault({}),
    queueSize: size("1kB").default("4MiB").describe("Memory for the events that wait."),
  })
  .superRefine(({ url, headers, body, secrets }, context) => {
    const check = (path: string[], compile: () => unknown): void => {
      try {
        compile();
      } catch (error) {
        context.addIssue({ code: "custom", path, message: messageOf(error) });
      }
    };
    check(["url"], () => compileUrl(url, secrets));
    for (const [name, value] of Object.entries(headers)) check(["headers", name], () => compileHeader(value, secrets));
    for (const [key, value] of Object.entries(body ?? {})) check(["body", key], () => compileJson(value, secrets));
  });

export type WebhookConfig = z.output<typeof webhookSchema>;
