import { toBytes, toMilliseconds } from "../../base/settings/values.js";
import type { NamesConfig } from "../../naming/config.js";
import { Namer } from "../../naming/namer.js";
import type { RiemannConfig } from "./config.js";
import type * as Wire from "./wire.js";

export interface RiemannSetup {
  /** Undefined while the source is off. */
  readonly wire: typeof Wire | undefined;
  readonly namer: Namer;
  readonly maxFrameBytes: number;
  readonly expireAfterMilliseconds: number;
}

export async function loadRiemannSetup(config: RiemannConfig, names: NamesConfig): Promise<RiemannSetup> {
  return {
    wire: config.enabled && config.listen.length > 0 ? await import("./wire.js") : undefined,
    namer: new Namer(names, "riemann"),
    maxFrameBytes: toBytes(config.maxFrameSize),
    expireAfterMilliseconds: toMilliseconds(config.expireAfter),
  };
}
