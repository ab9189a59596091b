import { z } from "zod";

export const funnelSchema = z.strictObject({
  enabled: z.boolean().default(true).describe("Takes JSON at POST /metrics, on the HTTP port."),
});

export type FunnelConfig = z.output<typeof funnelSchema>;
