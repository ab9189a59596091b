import { activity, show } from "../base/rooms/activity.js";
import type { AnyAction } from "./action.js";
import { BUILT_IN, compileStream } from "./compile.js";
import { pathOfSteps, stepsOf, type RulesSettings } from "./config.js";
import { loadActions } from "./modules.js";
import type { Trial } from "./protocol.js";
import { Runtime, type Reporter } from "./runtime.js";

/** Modules had these names before they were built in, so a module's action takes their place. */
const REPLACEABLE: ReadonlySet<string> = new Set(["coll-increase", "coll-sort", "extract", "ssort"]);

/** Streams, with the users' actions that they need. */
export interface Program {
  readonly settings: RulesSettings;
  readonly actions: ReadonlyMap<string, AnyAction>;
  /** The streams and modules that are left out, since they made the room fail. */
  readonly suspended: readonly string[];
  /** For each module whose actions are missing, why, and what helps. */
  readonly missing: readonly string[];
}

/** This runs users' code. Without `onFault`, it throws for a module that cannot be loaded. */
export async function loadProgram(
  settings: RulesSettings,
  suspended: readonly string[] = [],
  onFault?: (error: unknown) => void,
): Promise<Program> {
  const actions = new Map<string, AnyAction>();
  const missing: string[] = [];
  const isTaken = (name: string): boolean =>
    name === "include" ? settings.hasChains : BUILT_IN.has(name) && !REPLACEABLE.has(name);
  for (const module of settings.rules.modules) {
    if (suspended.includes(`module ${module}`)) {
      missing.push(`the module ${module} is suspended, which a reload ends`);
      continue;
    }
    show(activity(`module ${module}`));
    try {
      await loadActions(module, actions, isTaken);
    } catch (error) {
      if (!onFault) throw error;
      onFault(error);
      missing.push(`the module ${module} no longer loads; mend the file and reload`);
    }
  }
  return { settings, actions, suspended, missing };
}

/** Compiles every stream, and starts none. */
export function tryProgram({ settings: { rules, streams, sinks }, actions }: Program, reporter: Reporter): Trial {
  const runtime = new Runtime(rules, reporter, { output: () => undefined });
  const around = { sinks, streams: Object.keys(streams), actions, mayUseModules: true };
  const compiled = Object.entries(streams).map(([name, stream]) => ({
    place: pathOfSteps(name, stream),
    ...compileStream(name, stepsOf(stream), runtime, around),
  }));
  return {
    mistakes: compiled.flatMap(({ place, mistakes }) =>
      mistakes.map(({ path, message }) => ({ path: [...place, ...path], message })),
    ),
    taps: compiled.flatMap(({ taps }) => [...taps]),
    moduleActions: [...actions.keys()],
  };
}
