import { z } from "zod";
import { duration, toSeconds } from "../../base/settings/values.js";
import { fieldOf, type StreamEvent } from "../../model/event.js";
import type { Next } from "../action.js";
import { Alarm } from "../clock.js";
import { bytesOfText } from "../memory.js";
import { Scope } from "../scope.js";
import { defineStep, fields, textKey } from "./define.js";

/** Upper estimates for a fork with its alarm, and for the closures of each step in it. */
const [FORK_BYTES, STEP_BYTES] = [700, 500];

interface Held {
  readonly enter: Next<StreamEvent>;
  readonly scope: Scope;
  seenAt: number;
}

/** Gives each key its own copy of all the steps that follow. */
export const by = defineStep({
  params: z.strictObject({ fields, idle: duration("1s").optional() }),
  shorthand: "fields",
  build(params, structure) {
    const { runtime, step } = structure;
    const { clock } = runtime;
    const budget = runtime.budgets.forks;
    const rest = structure.rest();
    const keyOf = keyReader([params.fields].flat());
    const ownIdle = params.idle === undefined ? undefined : toSeconds(params.idle);
    const idle = (): number => ownIdle ?? runtime.forkIdle + rest.remembers;
    // A fork above this one must not end before it does.
    if (ownIdle !== undefined) step.remember(ownIdle);

    return {
      gives: rest.gives,
      start(next, { scope: outer }) {
        const forks = new Map<unknown, Held>();
        outer.onEnd(() => {
          for (const { scope } of forks.values()) scope.end();
        });

        function open(key: unknown): Held | undefined {
          if (runtime.forks >= runtime.config.maxForks) {
            step.drop("fork_limit", "rules.maxForks is reached");
            return undefined;
          }
          const bytes = FORK_BYTES + STEP_BYTES * rest.weight + bytesOfText(typeof key === "string" ? key : undefined);
          if (!budget.take(bytes)) {
            step.drop("fork_memory", budget.complaint);
            return undefined;
          }
          const scope = new Scope(runtime, outer.onError, outer.meter);
          const held = { enter: rest.start(next, scope), scope, seenAt: clock.now };
          // An event only notes the time. The alarm looks at that when it fires, which spares the heap a move per event.
          const alarm = new Alarm(clock, (now) => {
            if (held.seenAt + idle() > now) alarm.set(held.seenAt + idle());
            else scope.end();
          });
          alarm.set(clock.now + idle());
          scope.onEnd(() => {
            alarm.cancel();
            forks.delete(key);
            runtime.forks--;
            budget.take(-bytes);
          });
          forks.set(key, held);
          runtime.forks++;
          return held;
        }

        return (event: StreamEvent) => {
          const key = keyOf(event);
          const held = forks.get(key) ?? open(key);
          if (!held) return;
          held.seenAt = clock.now;
          held.enter(event);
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
