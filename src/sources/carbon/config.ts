import { z } from "zod";
import { duration } from "../../base/settings/values.js";
import { listenerSettings } from "../../net/address.js";

export const carbonSourceSchema = z
  .strictObject({
    ...listenerSettings(["tcp", "udp"], []),
    expireAfter: duration("1s")
      .default("1h")
      .describe("Sets when an idle series gives its place in `limits.maxSeries` back."),
  })
  .describe("This source takes Carbon's plaintext lines.");

export type CarbonSourceConfig = z.output<typeof carbonSourceSchema>;
