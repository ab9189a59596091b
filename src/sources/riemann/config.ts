import { z } from "zod";
import { duration, size } from "../../base/settings/values.js";
import { listenerSettings } from "../../net/address.js";

export const riemannSchema = z.strictObject({
  ...listenerSettings(["tcp", "udp"], []),
  maxFrameSize: size("1kB", "16MiB").default("1MiB").describe("The largest message over TCP."),
  expireAfter: duration("1s").default("1h").describe("When an idle series gives its place in the limit back."),
});

export type RiemannConfig = z.output<typeof riemannSchema>;
