// Replaces each `include` by the steps of its chain, so that the engine sees only plain steps.
import { messageOf, OperatorError } from "../base/errors.js";
import { quote } from "../base/quote.js";
import { isMapping, type Path } from "../base/settings/mapping.js";
import type { Mistake } from "../base/settings/mistakes.js";
import { placesOf } from "../base/settings/places.js";
import { nearest } from "../base/settings/suggest.js";
import { fillCondition, fillTemplate, fillText, wholePlaceholder } from "./placeholders.js";
import { innerChains, listOf, mainParameter, partsOf, shapeOf, type Shape } from "./step-shapes.js";

/** Of one stream with its chains put in. Each value counts for `VALUE_SIZE`, and text for its length too. */
const [MAX_SIZE, VALUE_SIZE] = [1_000_000, 32];
/** Of lists, mappings and includes within one another. It also ends a YAML alias that holds itself. */
const MAX_DEPTH = 128;
/** Finding a step can take as long as reading the stream, which may have a mistake in each value. */
const MAX_LINES_NAMED = 20;

/** A config, as far as chains go. */
export interface HasChains {
  readonly chains: Readonly<Record<string, unknown[] | { params: Record<string, unknown>; steps: unknown[] }>>;
}

/** A value where it is written. An argument is filled in only where it is used, since only there is its shape known. */
interface Written {
  readonly value: unknown;
  readonly path: Path;
  readonly call: Call | undefined;
}

/** One use of a chain. */
interface Call {
  readonly chain: string;
  readonly include: Written;
  readonly params: ReadonlyMap<string, Written>;
}

/** For each list that an expansion has made, where its steps are written. */
const origins = new WeakMap<object, Written[]>();

/**
 * A stream, in either form, with its includes replaced. `path` is its place in the config, if it has one. Without any
 * chains it stays as it is, since `include` may then be a user's action.
 */
export function expandStream<Stream>(config: HasChains, name: string, stream: Stream, path: Path = []): Stream {
  if (Object.keys(config.chains).length === 0) return stream;
  const expansion = new Expansion(config);
  try {
    return expansion.fill({ value: stream, path, call: undefined }, { steps: "steps" }, 0) as Stream;
  } catch (error) {
    const { step } = expansion;
    const where = step?.call ? ` (${trail(step, config)})` : "";
    const parts = [placeOf(step?.path ?? path, config), `stream ${name}`, messageOf(error) + where];
    throw new OperatorError(parts.filter(Boolean).join(": "));
  }
}

/** Throws with the first mistake of each stream. */
export function expandStreams<Stream>(
  config: HasChains & { readonly streams: Readonly<Record<string, Stream>> },
): Record<string, Stream> {
  const mistakes: string[] = [];
  const expanded = Object.entries(config.streams).map(([name, stream]): [string, Stream] => {
    try {
      return [name, expandStream(config, name, stream, ["streams", name])];
    } catch (error) {
      mistakes.push(messageOf(error));
      return [name, stream];
    }
  });
  if (mistakes.length > 0) throw new OperatorError(mistakes.join("\n"));
  return Object.fromEntries(expanded);
}

/** Moves a mistake that the engine found at a path in `expanded` to where the step is written. */
export function asWritten(mistake: Mistake, expanded: unknown, config: HasChains): Mistake {
  let [value, found] = [expanded, mistake];
  for (const [at, key] of mistake.path.entries()) {
    if (typeof value !== "object" || value === null) break;
    const step = origins.get(value)?.[Number(key)];
    if (step)
      found = { path: [...step.path, ...mistake.path.slice(at + 1)], message: noted(mistake.message, step, config) };
    value = (value as Record<PropertyKey, unknown>)[key];
  }
  return found;
}

/** The same for the lines of a message, which have only the steps' numbers. */
export function withChainsNamed(message: string, expanded: unknown, config: HasChains): string {
  const lines = message.split("\n").map((line, place) => {
    if (place >= MAX_LINES_NAMED) return line;
    const [first = 0, ...inner] = /^stream [^,]+, step ([\d.]+)/.exec(line)?.[1]?.split(".").map(Number) ?? [];
    let [steps, at] = [listOf(mainParameter(expanded, "steps")), first - 1];
    for (; inner.length > 0; inner.splice(0, 2))
      [steps, at] = [innerChains(steps[at])[inner[0]! - 1] ?? [], inner[1]! - 1];
    return noted(line, origins.get(steps)?.[at], config);
  });
  return lines.join("\n");
}

function noted(message: string, step: Written | undefined, config: HasChains): string {
  return step?.call ? `${message} (${trail(step, config)})` : message;
}

/** Such as `step 2 of chain page, included at a.yaml:9 by chain alert, included at a.yaml:20`. */
function trail({ path, call }: Written, config: HasChains): string {
  const calls: string[] = [];
  for (let one = call; one; one = one.include.call) {
    const place = placeOf(one.include.path, config);
    calls.push(`chain ${one.chain}${place ? `, included at ${place}` : ""}`);
  }
  return `step ${Number(path.find((key) => typeof key === "number")) + 1} of ${calls.join(", in ")}`;
}

/** A stream that came over HTTP is in no file. */
function placeOf(path: Path, config: HasChains): string | undefined {
  return path[0] === "streams" || path[0] === "chains" ? placesOf(config)(path) : undefined;
}

function child({ value, path, call }: Written, key: string | number): Written {
  return { value: (value as Record<PropertyKey, unknown>)[key], path: [...path, key], call };
}

function hint(word: string, known: readonly string[], what: string): string {
  const likely = nearest(word.slice(0, 64), known);
  if (likely) return `; did you mean ${likely}?`;
  return known.length > 0 ? `; the ${what}s are ${known.join(", ")}` : "";
}

class Expansion {
  /** The step in hand, for a mistake's place. */
  step: Written | undefined;
  private size = 0;

  constructor(private readonly config: HasChains) {}

  fill(given: Written, shape: Shape | undefined, depth: number): unknown {
    const written = this.resolve(given, depth);
    const { value, call } = written;
    const keyed = isMapping(shape) ? (shape as Record<string, Shape>) : undefined;
    if (isMapping(value)) {
      const entries = Object.keys(value).map((key) => {
        const filled = this.text(key, call, undefined, depth);
        const inner = keyed && Object.hasOwn(keyed, filled) ? keyed[filled] : undefined;
        return [filled, this.fill(child(written, key), inner, depth + 1)];
      });
      return Object.fromEntries(entries);
    }
    const own = keyed ? Object.values(keyed)[0] : shape;
    if (typeof value === "string") return this.text(value, call, own, depth);
    if (!Array.isArray(value)) return value;
    if (own !== "steps") {
      const inner = Array.isArray(own) ? (own[0] as Shape) : undefined;
      return value.map((_item, at) => this.fill(child(written, at), inner, depth + 1));
    }
    const steps: unknown[] = [];
    origins.set(steps, []);
    this.addSteps(written, steps, depth);
    return steps;
  }

  private addSteps(list: Written, steps: unknown[], depth: number): void {
    const outer = this.step;
    for (const at of listOf(list.value).keys()) {
      const step = (this.step = this.resolve((this.step = child(list, at)), depth + 1));
      const [action, params] = partsOf(step.value);
      if (action === "include") this.addSteps(this.open(step, depth + 1), steps, depth + 1);
      else {
        // What is no step at all is left for the engine to describe.
        const name = action === undefined || params === undefined ? "" : this.text(action, step.call, undefined, depth);
        const shape = shapeOf(name);
        steps.push(this.fill(step, shape && { [name]: shape }, depth + 1));
        origins.get(steps)!.push(step);
      }
    }
    this.step = outer;
  }

  /** The steps of the chain that an include names. */
  private open(include: Written, depth: number): Written {
    const { chains } = this.config;
    const given = this.resolve(child(include, "include"), depth);
    const isLong = isMapping(given.value);
    const chain = this.fill(isLong ? child(given, "chain") : given, undefined, depth);
    const args = isLong ? this.resolve(child(given, "params"), depth) : { ...given, value: {} };
    const hasStrayKey = isLong && Object.keys(given.value).some((key) => key !== "chain" && key !== "params");
    const passed = args.value ?? {};
    if (typeof chain !== "string" || hasStrayKey || !isMapping(passed))
      throw new Error("expected include: NAME, or include: { chain: NAME, params: { ... } }");
    if (!Object.hasOwn(chains, chain))
      throw new Error(`there is no chain named ${quote(chain)}${hint(chain, Object.keys(chains), "chain")}`);
    for (let outer = include.call; outer; outer = outer.include.call) {
      if (outer.chain === chain) throw new Error(`chain ${chain} includes itself`);
    }

    const definition: Written = { value: chains[chain], path: ["chains", chain], call: undefined };
    const isList = Array.isArray(definition.value);
    const defaults = isList ? { ...definition, value: {} } : child(definition, "params");
    const names = Object.keys(defaults.value as object);
    this.spend(VALUE_SIZE * names.length);
    const stray = Object.keys(passed).find((name) => !names.includes(name));
    if (stray !== undefined)
      throw new Error(`chain ${chain} has no parameter ${quote(stray)}${hint(stray, names, "parameter")}`);
    const params = names.map((name): [string, Written] => {
      if (Object.hasOwn(passed, name)) return [name, child(args, name)];
      if (child(defaults, name).value === null) throw new Error(`chain ${chain} needs the parameter ${name}`);
      return [name, child(defaults, name)];
    });
    return { ...(isList ? definition : child(definition, "steps")), call: { chain, include, params: new Map(params) } };
  }

  /** A placeholder that stands alone gives way to its argument, which so keeps its type. */
  private resolve(written: Written, depth: number): Written {
    if (depth > MAX_DEPTH) throw new Error("its steps and includes are nested too deep");
    this.spend(VALUE_SIZE);
    const { value, call } = written;
    const name = call && typeof value === "string" ? wholePlaceholder(value) : undefined;
    return name === undefined ? written : this.resolve(argument(call!, name), depth);
  }

  private text(text: string, call: Call | undefined, shape: Shape | undefined, depth: number): string {
    this.spend(text.length);
    if (!call) return text;
    const fill = shape === "condition" ? fillCondition : shape === "template" ? fillTemplate : fillText;
    return fill(text, (name) => {
      const value = this.fill(argument(call, name), undefined, depth + 1);
      if (typeof value === "object" && value !== null)
        throw new Error(`$${name} is a list or a mapping, which cannot be part of a text`);
      return value as string | number | boolean | null;
    });
  }

  private spend(size: number): void {
    if ((this.size += size) > MAX_SIZE) throw new Error("with its chains put in, it is larger than 1 MB");
  }
}

function argument({ chain, params }: Call, name: string): Written {
  const found = params.get(name);
  if (found) return found;
  const advice = hint(name, [...params.keys()], "parameter") || "; write $$ for a dollar";
  throw new Error(`chain ${chain} has no parameter ${quote(name)}${advice}`);
}
