import { packageFile } from "../../base/package.js";
import { toSeconds } from "../../base/settings/values.js";
import type { Log } from "../../base/telemetry/log.js";
import type { NamesConfig } from "../../naming/config.js";
import { Namer } from "../../naming/namer.js";
import { readAuthFile, type AuthSnapshot } from "./auth-file.js";
import type { CollectdConfig, SecurityLevel } from "./config.js";
import { loadConverters, type Converters } from "./converters/load.js";
import { readTypes, type Types } from "./types-db.js";

/** The settings with every file that they name read and checked. It holds passwords, so it is never logged. */
export interface CollectdSetup {
  readonly types: Types;
  readonly securityLevel: SecurityLevel;
  readonly auth: AuthSnapshot | undefined;
  readonly converters: Converters;
  readonly namer: Namer;
  readonly lateGauges: boolean;
  readonly expireAfterSeconds: number;
}

/** Does all that can fail and starts nothing, so a check or a reload can try it first. */
export async function loadCollectdSetup(config: CollectdConfig, names: NamesConfig, log: Log): Promise<CollectdSetup> {
  const types = readTypes([packageFile("types.db"), ...config.types]);
  const auth = config.authFile === null ? undefined : readAuthFile(config.authFile);
  if (auth?.users.size === 0) {
    log.warn({ path: auth.path }, `collectd: ${auth.path} has no users, so no signed or encrypted packet is accepted`);
  }
  return {
    types,
    securityLevel: config.securityLevel,
    auth,
    converters: await loadConverters(config, log),
    namer: new Namer(names, "collectd"),
    lateGauges: config.lateGauges,
    expireAfterSeconds: toSeconds(config.expireAfter),
  };
}
