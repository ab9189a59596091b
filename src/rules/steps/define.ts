import { z, type ZodType } from "zod";
import { fieldOf, type StreamEvent } from "../../model/event.js";
import { NAME, NAME_RULE } from "../config.js";
import type { StructuralAction } from "../step.js";

export const steps = z.array(z.unknown());
export const name = z.string().regex(NAME, `a name ${NAME_RULE}`);
const field = z.string().min(1);
export const fields = z.union([field, z.array(field).min(1).max(32)], {
  error: "expected a field, or a list of fields",
});

export function defineStep<Params>(action: StructuralAction<Params> & { params?: ZodType<Params> }): StructuralAction {
  return action;
}

/** Equal for events that agree in these fields, and for no others. Each value has its length before it. */
export function textKey(names: readonly string[]): (event: StreamEvent) => string {
  return (event) => {
    let key = "";
    for (const one of names) {
      const value = fieldOf(event, one);
      const text = typeof value === "object" ? JSON.stringify(value) : value?.toString();
      key += text === undefined ? "-" : `${text.length}:${text}`;
    }
    return key;
  };
}
