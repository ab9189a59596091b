import { hostname } from "node:os";
import { messageOf, OperatorError } from "../../base/errors.js";
import { toMilliseconds, type Duration } from "../../base/settings/values.js";
import { OwnLog, type Log } from "../../base/telemetry/log.js";
import { Telemetry } from "../../base/telemetry/telemetry.js";
import type { NamesConfig } from "../../naming/config.js";
import { Namer, type Refusal } from "../../naming/namer.js";
import { BUILT_IN_NAMES, type HostConfig } from "./config.js";
import type { Observer } from "./observer.js";
import { Selection } from "./selection.js";

/** Graphite keeps no finer time. */
const MIN_INTERVAL_MILLISECONDS = 1000;
const NOT_SELECTED: Refusal = {
  reason: "excluded",
  explanation: "host.include or host.exclude leaves it out",
  intended: true,
};

/** How to run one observer. A reload brings a new plan, and the observer that an earlier one made stays. */
export interface Plan {
  readonly name: string;
  readonly intervalMilliseconds: number;
  readonly timeoutMilliseconds: number;
  readonly create: (telemetry: Telemetry) => Observer<unknown>;
  readonly settings: unknown;
  readonly pathOf: (name: string) => string | Refusal;
}

export interface HostSetup {
  readonly plans: readonly Plan[];
  /** The name that streams see. */
  readonly host?: string;
}

/** Does all that can fail and leaves nothing running, so a check or a reload can try it first. */
export async function loadHostSetup(
  config: HostConfig,
  names: NamesConfig,
  flushInterval: Duration,
  log: Log,
): Promise<HostSetup> {
  const selection = new Selection(config);
  const namer = new Namer(names, "host");
  const host = config.name ?? hostname();
  const plan = <Settings>(
    name: string,
    create: (telemetry: Telemetry) => Observer<Settings>,
    settings: Settings,
    interval: Duration | null = null,
  ): Plan => ({
    name,
    create,
    settings,
    intervalMilliseconds: Math.max(
      MIN_INTERVAL_MILLISECONDS,
      toMilliseconds(interval ?? config.interval ?? flushInterval),
    ),
    timeoutMilliseconds: toMilliseconds(config.timeout),
    pathOf: (series) => (selection.has(series) ? namer.hostPath(host, series.split(".")) : NOT_SELECTED),
  });

  const { BUILT_IN, loadSettings } = await import("./observers/built-in.js");
  const shared = await loadSettings(config, selection);
  const plans = BUILT_IN_NAMES.filter(
    (name) => selection.needs(name) && (name !== "process" || shared.watches.length > 0),
  ).map((name) => plan(name, BUILT_IN[name], shared));

  for (const [name, given] of Object.entries(config.observers)) {
    if (!selection.needs(name)) continue;
    const { ModuleObserver } = await import("./modules/module-observer.js");
    const settings = typeof given === "string" ? { module: given, options: {}, interval: null } : given;
    // A failure of the trial is told by the error alone.
    const trial = new ModuleObserver(name, new Telemetry(new OwnLog({ level: "silent", format: "json" })));
    try {
      await trial.prepare(settings);
    } catch (error) {
      throw new OperatorError(`host.observers.${name}: ${messageOf(error)}`);
    } finally {
      trial.close();
    }
    plans.push(plan(name, (telemetry) => new ModuleObserver(name, telemetry), settings, settings.interval));
  }
  if (plans.length === 0) log.warn({}, "host.include and host.exclude leave nothing to observe");
  return { plans, host };
}
