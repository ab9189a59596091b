import { z } from "zod";

export const funnelSchema = z
  .strictObject({
    enabled: z.boolean().default(true).describe("When this is off, the route answers 403."),
  })
  .describe("This source takes JSON at `POST /metrics`, on the HTTP port.");

export type FunnelConfig = z.output<typeof funnelSchema>;
