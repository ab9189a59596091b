import { z } from "zod";
import { parsableBy, secret } from "../base/settings/values.js";
import { parseHostPort } from "../net/address.js";

const origin = parsableBy((text) => {
  if (text === "*" || (URL.canParse(text) && new URL(text).origin === text)) return;
  throw new Error("expected an origin such as https://wiki.example.com, with no path, or *");
});

export const httpSchema = z.strictObject({
  enabled: z.boolean().default(true),
  listen: parsableBy(parseHostPort).default("127.0.0.1:8080").describe("HOST:PORT."),
  token: secret
    .regex(/^[!-~]+$/, "expected ASCII with no spaces, since it goes into a header")
    .nullable()
    .default(null)
    .describe("When set, every route with data needs it as a bearer token."),
  open: z.boolean().default(false).describe("Allows listening beyond loopback with no token."),
  hosts: z.array(z.string().min(1)).default([]).describe("With no token, the domain names that it is reached by."),
  allowOrigins: z.array(origin).default([]).describe("Other sites whose pages may call the API, as to embed a chart."),
  prometheus: z.boolean().default(false).describe("Serves the aggregated StatsD series at /prometheus."),
});

export type HttpConfig = z.output<typeof httpSchema>;
