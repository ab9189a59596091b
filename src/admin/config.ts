import { z } from "zod";
import { parsableBy } from "../base/settings/values.js";
import { parseHostPort } from "../net/address.js";

export const adminSchema = z.strictObject({
  enabled: z.boolean().default(false).describe("Opens Etsy StatsD's admin port, which has no password."),
  listen: parsableBy(parseHostPort).default("127.0.0.1:8126").describe("HOST:PORT."),
  health: z.enum(["up", "down"]).default("up").describe("What the health command says until it is told otherwise."),
});

export type AdminConfig = z.output<typeof adminSchema>;
