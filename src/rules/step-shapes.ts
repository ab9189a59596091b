// What is known of a step as it is written, before it is compiled: which of its parameters are steps or conditions.
import { isMapping } from "../base/settings/mapping.js";

/** A list of one shape stands for a list of any length. The first key of a mapping is also the short form. */
export type Shape = "steps" | "condition" | "template" | readonly [Shape] | { readonly [key: string]: Shape };

const SHAPES = new Map<string, Shape>([
  ["split", { cases: [{ where: "condition", steps: "steps" }] }],
  ["branches", { chains: ["steps"] }],
  ["sdo", { chains: ["steps"] }],
  ["exception-stream", { steps: "steps", errors: "steps" }],
  ["where", { condition: "condition" }],
  ["coll-where", { condition: "condition" }],
  ["cond-dt", { condition: "condition" }],
  ["project", { conditions: ["condition"] }],
  ["sformat", { template: "template" }],
]);

export const shapeOf = (action: string): Shape | undefined => SHAPES.get(action);

/** A step is a name, or a mapping of one name to its parameters. Anything else has no name. */
export function partsOf(step: unknown): [action?: string, params?: unknown] {
  if (typeof step === "string") return [step];
  const entries = isMapping(step) ? Object.entries(step) : [];
  return entries.length === 1 ? entries[0]! : [];
}

/** The parameter that the short form stands for, whichever form it is written in. */
export function mainParameter(params: unknown, key: string): unknown {
  return isMapping(params) ? params[key] : params;
}

export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

/** The chains within a step, in the order in which messages number them. */
export function innerChains(step: unknown): unknown[][] {
  const [action, params] = partsOf(step);
  const stepsIn = (value: unknown, key: string): unknown[] => listOf(isMapping(value) && value[key]);
  if (action === "split") return listOf(mainParameter(params, "cases")).map((one) => stepsIn(one, "steps"));
  if (action === "branches" || action === "sdo") return listOf(mainParameter(params, "chains")).map(listOf);
  return action === "exception-stream" ? [stepsIn(params, "steps"), stepsIn(params, "errors")] : [];
}
