import { z } from "zod";
import { parsableBy, secret } from "../config/values.js";
import { parseHostPort } from "../net/address.js";

export const httpSchema = z.strictObject({
  enabled: z.boolean().default(true),
  listen: parsableBy(parseHostPort).default("127.0.0.1:8080").describe("HOST:PORT."),
  token: secret
    .nullable()
    .default(null)
    .describe("When set, every route but /health and /ready needs it as a bearer token."),
});

export type HttpConfig = z.output<typeof httpSchema>;
