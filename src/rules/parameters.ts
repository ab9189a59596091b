import { z } from "zod";
import { isMapping } from "../base/settings/mapping.js";
import { plainMessage, toMistakes, type Mistake } from "../base/settings/mistakes.js";
import { nearest } from "../base/settings/suggest.js";
import type { AnyAction } from "./action.js";
import { StepMistake } from "./step.js";

/** A step is a name, or a mapping of one name to its parameters. */
export function readStep(step: unknown): [name: string, written: unknown] {
  if (typeof step === "string") return [step, undefined];
  const entries = isMapping(step) ? Object.entries(step) : [];
  if (entries.length === 1) return entries[0]!;
  if (entries.length === 0) throw new StepMistake("expected an action, such as coll-max or where: metric > 1");
  const names = entries.map(([name]) => name).join(" and ");
  throw new StepMistake(
    `a step has one action, but this has ${names}; start each with a dash, and indent its parameters`,
  );
}

/** The checked parameters, or what is wrong with them. */
export function readParameters(
  { params, shorthand }: Pick<AnyAction, "params" | "shorthand">,
  written: unknown,
): { value: unknown } | { mistakes: Mistake[] } {
  const given = written ?? {};
  if (!params) {
    const isEmpty = isMapping(given) && Object.keys(given).length === 0;
    return isEmpty ? { value: given } : { mistakes: [{ path: [], message: "takes no parameters" }] };
  }
  const isShort = shorthand !== undefined && !isMapping(given);
  const result = params.safeParse(isShort ? { [shorthand]: given } : given, { error: plainMessage });
  if (result.success) return { value: result.data };

  const suggest = (key: string, parent: readonly PropertyKey[]): string => {
    const keys = parent.length === 0 && params instanceof z.ZodObject ? Object.keys(params.shape) : [];
    const likely = nearest(key, keys);
    return likely ? `; did you mean ${likely}?` : keys.length > 0 ? `; the keys here are ${keys.join(", ")}` : "";
  };
  const mistakes = result.error.issues.flatMap((issue) => toMistakes(issue, [], suggest));
  return {
    mistakes: mistakes.map((one) => (isShort && one.path[0] === shorthand ? { ...one, path: one.path.slice(1) } : one)),
  };
}
