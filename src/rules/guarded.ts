import { isList, type Item, type Next } from "./action.js";
import { OUT_OF_FUEL } from "./fuel.js";
import type { StepFork } from "./step-fork.js";
import type { Built } from "./step.js";
import type { StepTrace } from "./trace.js";

/**
 * Starts a step. Each catches its own errors, so that none unwinds through an earlier step that is half-way through its
 * work. It also counts for the step that feeds it, which spares each fork a closure.
 */
export function guarded(
  { start, weight = 1, trace }: Built & { readonly trace: StepTrace },
  next: Next<Item>,
  fork: StepFork,
  feeder: StepTrace | undefined,
): Next<Item> {
  let handle: Next<Item>;
  try {
    handle = start(next, fork) as Next<Item>;
  } catch (error) {
    return (item) => fork.fail(error, item);
  }
  fork.finishStart();
  const { runtime } = fork.scope.tenant;
  const { fuel } = runtime;
  return (item) => {
    const count = isList(item) ? item.length : 1;
    trace.received += count;
    if (feeder) notePassed(feeder, item, count);
    if (!(isList(item) ? fuel.burnList(weight, count) : fuel.burn(weight))) {
      runtime.drop(fork.step.label, "step_limit", OUT_OF_FUEL);
      return;
    }
    try {
      handle(item);
    } catch (error) {
      fork.fail(error, item);
    }
  };
}

/** Counts for the last step of a chain. */
export function counted(trace: StepTrace | undefined, next: Next<Item>): Next<Item> {
  if (!trace) return next;
  return (item) => {
    notePassed(trace, item, isList(item) ? item.length : 1);
    next(item);
  };
}

function notePassed(trace: StepTrace, item: Item, count: number): void {
  trace.passed += count;
  trace.last = isList(item) ? (item.at(-1) ?? trace.last) : item;
}
