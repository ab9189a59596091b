import { OperatorError } from "../base/errors.js";
import type { Log } from "../base/telemetry/log.js";
import { adviseOn } from "../config/advice.js";
import { refuseLoops } from "../config/loops.js";
import type { Config } from "../config/schema.js";
import { checkExposure } from "../http/access.js";
import { loadAddon, type Addon } from "../net/native-addon.js";
import { loadRulesSetup, type RulesSetup } from "../rules/setup.js";
import { consoleSchema } from "../sinks/console/config.js";
import { prepareStore } from "../sinks/whisper/prepare.js";
import { loadCollectdSetup, type CollectdSetup } from "../sources/collectd/source.js";
import { loadHostSetup, type HostSetup } from "../sources/host/source.js";
import { loadRiemannSetup, type RiemannSetup } from "../sources/riemann/setup.js";
import type { Policy } from "../store/policy.js";

/** A config together with all that it names. */
export interface Prepared {
  readonly config: Config;
  /** The native reader, or why it is not in use. */
  readonly addon: Addon | string;
  readonly collectd: CollectdSetup;
  /** Undefined while the store is off. */
  readonly store: Policy | undefined;
  readonly host: HostSetup;
  readonly riemann: RiemannSetup;
  readonly rules: RulesSetup;
  readonly sinks: Config["sinks"];
}

/** Loads the files and modules that a config names. It changes nothing, so `statsgate check` is this alone. */
export async function prepare(config: Config, log: Log): Promise<Prepared> {
  checkExposure(config.http);
  for (const advice of adviseOn(config)) log.warn({}, advice);
  const addon = config.reader === "dgram" ? "the config says reader: dgram" : loadAddon();
  if (typeof addon === "string") {
    if (config.reader === "native") throw new OperatorError(`reader: ${addon}`);
    const unixgram = config.statsd.listen.find((address) => address.startsWith("unixgram:"));
    if (config.statsd.enabled && unixgram) {
      throw new OperatorError(`statsd.listen: ${unixgram} needs the native reader, but ${addon}`);
    }
  }
  const sinks = sinksInUse(config);
  await refuseLoops(config, sinks);
  const host = await loadHostSetup(config.host, config.names, config.flushInterval, log);
  const store = prepareStore(sinks, config, log);
  const rules = await loadRulesSetup(config, log);
  return {
    config,
    addon,
    sinks,
    store,
    host,
    rules,
    riemann: await loadRiemannSetup(config.riemann, config.names),
    collectd: await loadCollectdSetup(config.collectd, config.names, log),
  };
}

/** With `debug`, the console takes the place of all sinks. */
export function sinksInUse({ debug, sinks }: Config): Config["sinks"] {
  return debug ? { debug: consoleSchema.parse({ type: "console" }) } : sinks;
}
