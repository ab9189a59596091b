import { OperatorError } from "../base/errors.js";
import { placesOf } from "../base/settings/places.js";
import type { Log } from "../base/telemetry/log.js";
import { Telemetry } from "../base/telemetry/telemetry.js";
import type { Config } from "../config/schema.js";
import type { AnyAction } from "./action.js";
import type { compileStream } from "./compile.js";
import { Runtime } from "./runtime.js";

/** Streams that are known to compile, with what they need. */
export interface RulesSetup {
  readonly config: Pick<Config, "rules" | "streams" | "sinks" | "names" | "debug" | "flushInterval">;
  /** From users' modules. */
  readonly actions: ReadonlyMap<string, AnyAction>;
  readonly taps: ReadonlySet<string>;
  /** The actions are not even loaded where no stream can exist. */
  readonly compile: typeof compileStream | undefined;
}

/** Loads the modules and tries every stream. It throws with all mistakes, each with its stream, step and line. */
export async function loadRulesSetup(config: RulesSetup["config"], log: Log): Promise<RulesSetup> {
  const { rules, streams, sinks } = config;
  if (Object.keys(streams).length === 0 && rules.modules.length === 0 && !rules.allowChanges) {
    return { config, actions: new Map(), taps: new Set(), compile: undefined };
  }
  const { compileStream: compile, BUILT_IN } = await import("./compile.js");
  const { loadActions } = await import("./modules.js");
  const actions = await loadActions(rules.modules, (name) => BUILT_IN.has(name));

  const trial = new Runtime(rules, new Telemetry(log), { output: () => undefined });
  const around = { sinks: Object.keys(sinks), streams: Object.keys(streams), actions, mayUseModules: true };
  const compiled = Object.entries(streams).map(([name, steps]) => ({ name, ...compile(name, steps, trial, around) }));
  const placeOf = placesOf(config);
  const lines = compiled.flatMap(({ name, mistakes }) =>
    mistakes.map(({ path, message }) => [placeOf(["streams", name, ...path]), message].filter(Boolean).join(": ")),
  );
  if (lines.length > 0) throw new OperatorError(lines.join("\n"));
  return { config, actions, compile, taps: new Set(compiled.flatMap(({ taps }) => [...taps])) };
}
