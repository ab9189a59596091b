import { z } from "zod";
import { messageOf } from "../../base/errors.js";
import { secret } from "../../base/settings/values.js";
import { requestSettings } from "../delivery/http/settings.js";
import { compileHeader, compileJson, compileUrl } from "../delivery/http/template.js";
import { queueSettings } from "../delivery/notices/settings.js";
import { compileBody } from "./body.js";

/** Keys that are masked also when they are written straight into the body. */
const wellKnownKeys = Object.fromEntries(
  ["routing_key", "service_key", "api_key", "token"].map((name) => [
    name,
    secret.optional().describe("These hold a service's key."),
  ]),
);

export const webhookSchema = z
  .strictObject({
    type: z.literal("webhook"),
    url: secret.describe("Its path and query may hold placeholders."),
    method: z.enum(["POST", "PUT", "PATCH"]).default("POST").describe("Sets the request's method."),
    ...requestSettings,
    secrets: z.record(z.string(), secret).default({}).describe("Holds the values for `{{secrets.NAME}}`."),
    format: z
      .enum(["json", "form", "text"])
      .default("json")
      .describe("Sends `body` as JSON, as the fields of a form, or as plain text."),
    lists: z
      .boolean()
      .default(false)
      .describe(
        "Makes one request for a whole list, such as a `rollup` gives. The default JSON is then always a list.",
      ),
    body: z
      .union([z.looseObject(wellKnownKeys), z.array(z.unknown()), z.string()], {
        error: "expected a mapping, a list or a text",
      })
      .optional()
      .describe("Is sent in place of the event. Its strings may hold placeholders."),
    ...queueSettings,
  })
  .superRefine((config, context) => {
    const { url, headers, body, secrets } = config;
    const check = (path: string[], compile: () => unknown): void => {
      try {
        compile();
      } catch (error) {
        context.addIssue({ code: "custom", path, message: messageOf(error) });
      }
    };
    check(["url"], () => compileUrl(url, secrets));
    for (const [name, value] of Object.entries(headers)) check(["headers", name], () => compileHeader(value, secrets));
    const members = typeof body === "object" ? Object.entries(body) : [];
    for (const [key, value] of members) check(["body", key], () => compileJson(value, secrets));
    if (context.issues.length === 0) check(["body"], () => compileBody(config));
  })
  .describe("This sink makes an HTTP request for each event or list.");

export type WebhookConfig = z.output<typeof webhookSchema>;
