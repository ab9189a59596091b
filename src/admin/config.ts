import { z } from "zod";
import { parsableBy } from "../base/settings/values.js";
import { parseHostPort } from "../net/address.js";

export const adminSchema = z
  .strictObject({
    enabled: z.boolean().default(false).describe("Opens the port."),
    listen: parsableBy(parseHostPort).default("127.0.0.1:8126").describe("Gives its `HOST:PORT`."),
    health: z.enum(["up", "down"]).default("up").describe("Sets the `health` command's first answer."),
  })
  .describe("This is the admin port of Etsy's StatsD, which has no password.");

export type AdminConfig = z.output<typeof adminSchema>;
