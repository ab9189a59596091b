import { messageOf } from "../base/errors.js";
import { quote } from "../base/quote.js";
import { activity, show, type Activity } from "../base/rooms/activity.js";
import { whereThrown, withPlace } from "../base/settings/import-module.js";
import type { Path } from "../base/settings/mapping.js";
import { formatPath, type Mistake } from "../base/settings/mistakes.js";
import { nearest } from "../base/settings/suggest.js";
import { isList, type AnyAction, type Item, type Kind, type Next } from "./action.js";
import { ACTIONS } from "./actions/index.js";
import { OUT_OF_FUEL } from "./fuel.js";
import { readParameters, readStep } from "./parameters.js";
import type { Runtime } from "./runtime.js";
import { StepFork } from "./scope.js";
import { CompiledStep, StepMistake } from "./step.js";
import type { Built, Chain, StructuralAction, Structure } from "./step.js";
import { STEPS } from "./steps/index.js";

/** These bound the stack too, and a YAML alias that holds itself. */
const MAX_STEPS = 1000;
const MAX_NESTING = 16;

export const BUILT_IN: ReadonlyMap<string, AnyAction | StructuralAction> = new Map(
  Object.entries({ ...ACTIONS, ...STEPS }),
);

/** Modules had these names before they were built in, so a module's action takes their place. */
export const REPLACEABLE: ReadonlySet<string> = new Set(["coll-increase", "coll-sort", "extract", "include", "ssort"]);

/** What a stream may refer to. */
interface Surroundings {
  /** Without these two, any name passes. */
  readonly sinks?: readonly string[];
  readonly streams?: readonly string[];
  /** From users' modules. */
  readonly actions: ReadonlyMap<string, AnyAction>;
  readonly mayUseModules: boolean;
  /** Why the actions of some modules are not among them. */
  readonly missing?: readonly string[];
}

export interface CompiledStream {
  readonly start: Chain["start"];
  /** Paths start at the list of steps. With any mistake, the stream must not be started. */
  readonly mistakes: readonly Mistake[];
  readonly taps: ReadonlySet<string>;
  /** The names of the users' actions in it. */
  readonly borrowed: ReadonlySet<string>;
}

interface Link extends Built {
  readonly label: string;
  readonly activity: Activity;
  readonly folds: boolean;
  /** Its action is a user's. */
  readonly isBorrowed: boolean;
}

interface Place {
  readonly path: Path;
  /** What the numbers of these steps start with, such as `3.1.` in the first branch of step 3. */
  readonly prefix: string;
  readonly depth: number;
}

/** Checks a stream and prepares it to be started. It changes nothing. */
export function compileStream(
  name: string,
  steps: readonly unknown[],
  runtime: Runtime,
  around: Surroundings,
): CompiledStream {
  const mistakes: Mistake[] = [];
  const taps = new Set<string>();
  const borrowed = new Set<string>();
  const compiled: CompiledStep[] = [];
  let stepCount = 0;

  function find(actionName: string): AnyAction | StructuralAction {
    const action = around.actions.get(actionName) ?? BUILT_IN.get(actionName);
    const mayBeMissing = !action || (REPLACEABLE.has(actionName) && !around.actions.has(actionName));
    if (mayBeMissing && around.missing?.length) throw new StepMistake(around.missing.join("; "));
    if (!action)
      throw new StepMistake(
        `there is no such action${suggest(actionName, [...BUILT_IN.keys(), ...around.actions.keys()])}`,
      );
    if (!around.actions.has(actionName)) return action;
    if (!around.mayUseModules) throw new StepMistake("only a stream of the config can use a module's action");
    borrowed.add(actionName);
    return action;
  }

  function need(what: "sink" | "stream", wanted: string): void {
    const known = around[`${what}s`];
    if (!known || known.includes(wanted)) return;
    const hint = suggest(wanted, known) || (known.length > 0 ? `; the ${what}s are ${known.join(", ")}` : "");
    throw new StepMistake(`there is no ${what} named ${quote(wanted)}${hint}`);
  }

  /** `kind` is `unknown` after a mistake, so that one mistake is not reported again at every later step. */
  function chain(list: readonly unknown[], from: number, kind: Kind | "unknown" | undefined, place: Place): Chain {
    const links: Link[] = [];
    for (let at = from; at < list.length && stepCount <= MAX_STEPS; at++) {
      const number = `${place.prefix}${at + 1}`;
      let [label, path] = [`stream ${name}, step ${number}`, [...place.path, at]];
      let isShort = false;
      // In the short form, the parameter's name is not in the file.
      const inFile = (inner: Path): Path => (isShort && typeof inner[0] === "string" ? inner.slice(1) : inner);
      try {
        if (++stepCount > MAX_STEPS) throw new StepMistake(`a stream has at most ${MAX_STEPS} steps`);
        if (place.depth > MAX_NESTING) throw new StepMistake(`steps are nested at most ${MAX_NESTING} deep`);
        const [actionName, written] = readStep(list[at]);
        [label, path] = [`${label} (${actionName.slice(0, 64)})`, [...path, actionName]];
        isShort = Array.isArray(written);
        const action = find(actionName);
        const takes = action.takes ?? "event";
        const comes: Kind | undefined = kind === "unknown" ? (takes === "any" ? "event" : takes) : kind;
        if (takes !== "any" && takes !== comes) throw new StepMistake(mismatch(takes, comes));
        const params = readParameters(action, written);
        if ("mistakes" in params) {
          for (const { path: inner, message } of params.mistakes) {
            const parts = [label, formatPath(inner), message];
            mistakes.push({ path: [...path, ...inner], message: parts.filter(Boolean).join(": ") });
          }
          kind = "unknown";
          continue;
        }

        const step = new CompiledStep(label, runtime);
        const own = activity(label);
        show(own);
        compiled.push(step);
        let chains = 0;
        const structure: Structure = {
          ...{ step, runtime, need, kind: comes, declareTap: (tap) => void taps.add(tap) },
          chain(inner, innerPath, innerKind = comes) {
            const prefix = `${number}.${++chains}.`;
            return chain(inner, 0, innerKind, {
              path: [...path, ...inFile(innerPath)],
              prefix,
              depth: place.depth + 1,
            });
          },
          rest() {
            const first = compiled.length;
            const rest = chain(list, at + 1, comes, { ...place, depth: place.depth + 1 });
            at = list.length;
            const total = (what: "remembers" | "weight"): number =>
              compiled.slice(first).reduce((sum, one) => sum + one[what], 0);
            return { ...rest, remembers: total("remembers"), weight: total("weight") };
          },
        };
        const built =
          "build" in action ? action.build(params.value as never, structure) : plain(action, params.value, structure);
        step.weight = built.weight ?? 1;
        const folds = "folds" in action && action.folds === true;
        links.push({ ...built, label, activity: own, folds, isBorrowed: borrowed.has(actionName) });
        kind = kind === "unknown" && takes === "any" ? kind : built.gives;
      } catch (error) {
        const inner = error instanceof StepMistake ? inFile(error.at) : [];
        mistakes.push({
          path: [...path, ...inner],
          message: withPlace(`${label}: ${messageOf(error)}`, whereThrown(error)),
        });
        kind = "unknown";
      }
    }
    return {
      gives: kind === "unknown" ? "event" : kind,
      start: (last, scope) =>
        links.reduceRight(
          (next, link, at) => guarded(link, next, new StepFork(scope, link, links[at + 1]?.folds ?? false)),
          last,
        ),
    };
  }

  const { start } = chain(steps, 0, "event", { path: [], prefix: "", depth: 0 });
  return { start, mistakes, taps, borrowed };
}

function plain(action: AnyAction, params: unknown, { step, kind }: Structure): Built {
  const start = action.compile(params as never, step);
  return { gives: action.gives === undefined || action.gives === "same" ? kind : action.gives, start };
}

/** Each step catches its own errors, so that none unwinds through an earlier step that is half-way through its work. */
function guarded({ start, label, weight = 1 }: Link, next: Next<Item>, fork: StepFork): Next<Item> {
  let handle: Next<Item>;
  try {
    handle = start(next, fork) as Next<Item>;
  } catch (error) {
    return (item) => fork.fail(error, item);
  }
  const { runtime } = fork.scope;
  const { fuel } = runtime;
  return (item) => {
    if (!(isList(item) ? fuel.burnList(weight, item.length) : fuel.burn(weight))) {
      runtime.drop(label, "step_limit", OUT_OF_FUEL);
      return;
    }
    try {
      handle(item);
    } catch (error) {
      fork.fail(error, item);
    }
  };
}

function mismatch(takes: Kind, comes: Kind | undefined): string {
  if (comes === undefined) return "some of the chains before it end in lists, and others in single events";
  return takes === "list"
    ? "it takes lists of events, but gets single events; put a window before it"
    : "it takes single events, but gets lists; put a coll- action or sflatten before it";
}

function suggest(word: string, candidates: readonly string[]): string {
  const likely = nearest(word.slice(0, 64), candidates);
  return likely ? `; did you mean ${likely}?` : "";
}
