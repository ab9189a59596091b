import { z } from "zod";
import { parsableBy, size } from "../../config/values.js";
import { parseHostPort } from "../../net/address.js";
import { reconnectSchema } from "../delivery/backoff.js";

const server = parsableBy((text) => {
  if (parseHostPort(text).port === 0) throw new Error("a server's port cannot be 0");
});

export const carbonSchema = z.strictObject({
  type: z.literal("carbon").default("carbon"),
  servers: z
    .array(server)
    .min(1)
    .default(["127.0.0.1:2003"])
    .describe("HOST:PORT of each Carbon; all get every point."),
  protocol: z.enum(["plaintext", "pickle"]).default("plaintext"),
  batchSize: z.int().min(1).max(10_000).default(500).describe("The most points in one pickle frame or write."),
  queueSize: size("1MB").default("64MiB").describe("Memory for points that wait, per server."),
  resend: z.boolean().default(true).describe("After a broken connection, sends again what may have been in flight."),
  reconnect: reconnectSchema,
});

export type CarbonConfig = z.output<typeof carbonSchema>;
