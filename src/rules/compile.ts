import { messageOf } from "../base/errors.js";
import { quote } from "../base/quote.js";
import { activity, show } from "../base/rooms/activity.js";
import { whereThrown, withPlace } from "../base/settings/import-module.js";
import type { Path } from "../base/settings/mapping.js";
import { formatPath, type Mistake } from "../base/settings/mistakes.js";
import { nearest } from "../base/settings/suggest.js";
import type { AnyAction, Kind } from "./action.js";
import { ACTIONS } from "./actions/index.js";
import { readParameters, readStep } from "./parameters.js";
import type { Runtime } from "./runtime.js";
import type { StepMark } from "./saved.js";
import { StepFork, type StepFacts } from "./step-fork.js";
import { counted, guarded } from "./guarded.js";
import { markOf, traceOf, type StepTrace } from "./trace.js";
import { CompiledStep, StepMistake } from "./step.js";
import type { Built, Chain, StructuralAction, Structure } from "./step.js";
import { STEPS } from "./steps/index.js";

/** These bound the stack too, and a YAML alias that holds itself. */
const MAX_STEPS = 1000;
const MAX_NESTING = 16;
/** How many of the steps before it tell a step from its like. */
const MAX_UPSTREAM = 16;

export const BUILT_IN: ReadonlyMap<string, AnyAction | StructuralAction> = new Map(
  Object.entries({ ...ACTIONS, ...STEPS }),
);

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
  /** The actions that the modules had in their trial. No built-in one stands in for such a one. */
  readonly moduleActions?: readonly string[] | undefined;
}

export interface CompiledStream {
  readonly start: Chain["start"];
  /** Paths start at the list of steps. With any mistake, the stream must not be started. */
  readonly mistakes: readonly Mistake[];
  readonly taps: ReadonlySet<string>;
  /** The names of the users' actions in it. */
  readonly borrowed: ReadonlySet<string>;
  /** Both are by the steps' ordinals. */
  readonly marks: readonly StepMark[];
  readonly traces: readonly StepTrace[];
}

interface Link extends Built, StepFacts {
  readonly folds: boolean;
  readonly trace: StepTrace;
  /** It starts the steps after it, which then count what it has passed. */
  readonly hasRest: boolean;
}

interface Place {
  readonly path: Path;
  /** What the numbers of these steps start with, such as `3.1.` in the first branch of step 3. */
  readonly prefix: string;
  readonly depth: number;
  /** The marks of the `by` steps above, and of the steps that lead here. */
  readonly under: string;
  readonly upstream: readonly string[];
  readonly when?: string | undefined;
  /** The step that passes events to the first of these. */
  readonly feeder?: StepTrace | undefined;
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
  const marks: StepMark[] = [];
  const traces: StepTrace[] = [];
  let stepCount = 0;

  function find(actionName: string): AnyAction | StructuralAction {
    const action = around.actions.get(actionName) ?? BUILT_IN.get(actionName);
    const mayBeMissing = !action || (around.moduleActions?.includes(actionName) && !around.actions.has(actionName));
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
    let { upstream } = place;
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
        const identity = action.identity ? action.identity(params.value as never) : written;
        const mark = markOf(place.under, actionName, identity);
        const ordinal = marks.push({ own: mark, upstream }) - 1;
        const trace = traceOf(
          number,
          actionName,
          action.identity && !identity ? undefined : written,
          at === 0 ? place.when : undefined,
        );
        traces.push(trace);
        upstream = [...upstream, mark].slice(-MAX_UPSTREAM);
        const [before, inner] = [at, { depth: place.depth + 1, upstream }];
        let chains = 0;
        const structure: Structure = {
          ...{ step, runtime, need, kind: comes, declareTap: (tap) => void taps.add(tap) },
          chain: (innerSteps, innerPath, { takes: innerKind = comes, when } = {}) =>
            chain(innerSteps, 0, innerKind, {
              ...{ path: [...path, ...inFile(innerPath)], prefix: `${number}.${++chains}.`, under: place.under, when },
              ...{ ...inner, upstream: when === undefined ? upstream : [...upstream, markOf(when)] },
            }),
          rest() {
            const first = compiled.length;
            const rest = chain(list, at + 1, comes, { ...place, ...inner, under: mark, feeder: trace });
            at = list.length;
            const total = (what: "remembers" | "weight"): number =>
              compiled.slice(first).reduce((sum, one) => sum + one[what], 0);
            return { ...rest, remembers: total("remembers"), weight: total("weight"), length: compiled.length - first };
          },
        };
        const built =
          "build" in action ? action.build(params.value as never, structure) : plain(action, params.value, structure);
        if (built.sink) marks[ordinal] = { ...marks[ordinal]!, output: { sink: built.sink, under: place.under } };
        step.weight = built.weight ?? 1;
        const folds = "folds" in action && action.folds === true;
        const facts = { ordinal, label, activity: own, isBorrowed: borrowed.has(actionName) };
        links.push({ ...built, ...facts, folds, trace, hasRest: at !== before });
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
      start(last, site) {
        const end = links.at(-1);
        return links.reduceRight(
          (next, link, at) => {
            const fork = new StepFork(site, link, links[at + 1]?.folds ?? false);
            return guarded(link, next, fork, links[at - 1]?.trace ?? place.feeder);
          },
          end?.hasRest ? last : counted(end?.trace ?? place.feeder, last),
        );
      },
    };
  }

  const { start } = chain(steps, 0, "event", { path: [], prefix: "", depth: 0, under: "", upstream: [] });
  return { start, mistakes, taps, borrowed, marks, traces };
}

function plain(action: AnyAction, params: unknown, { step, kind }: Structure): Built {
  const start = action.compile(params as never, step);
  return { gives: action.gives === undefined || action.gives === "same" ? kind : action.gives, start };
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
