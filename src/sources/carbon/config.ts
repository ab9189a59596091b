import { z } from "zod";
import { duration } from "../../base/settings/values.js";
import { listenerSettings } from "../../net/address.js";

export const carbonSourceSchema = z.strictObject({
  ...listenerSettings(["tcp", "udp"], []),
  expireAfter: duration("1s").default("1h").describe("When an idle series gives its place in the limit back."),
});

export type CarbonSourceConfig = z.output<typeof carbonSourceSchema>;
