import { z } from "zod";
import { duration, toSeconds } from "../../base/settings/values.js";
import { fieldOf, type StreamEvent } from "../../model/event.js";
import { defineStep, fields, textKey } from "./define.js";
import { Forks } from "./forks.js";

/** Gives each key its own copy of all the steps that follow. */
export const by = defineStep({
  params: z.strictObject({ fields, idle: duration("1s").optional() }),
  shorthand: "fields",
  identity: (params) => [params.fields].flat(),
  build(params, structure) {
    const { runtime, step } = structure;
    const rest = structure.rest();
    const keyOf = keyReader([params.fields].flat());
    const ownIdle = params.idle === undefined ? undefined : toSeconds(params.idle);
    const idle = (): number => ownIdle ?? runtime.forkIdle + rest.remembers;
    const plan = { rest, idle };
    // A fork above this one must not end before it does.
    if (ownIdle !== undefined) step.remember(ownIdle);

    return {
      gives: rest.gives,
      start(next, fork) {
        const forks = new Forks(plan, next, fork);
        return (event: StreamEvent) => {
          forks.enter(keyOf(event), event);
        };
      },
    };
  },
});

/** One field is its own key, which spares building and hashing a string for each event. */
function keyReader(names: readonly string[]): (event: StreamEvent) => unknown {
  const [only] = names;
  return only !== undefined && names.length === 1 && only !== "tags" ? (event) => fieldOf(event, only) : textKey(names);
}
