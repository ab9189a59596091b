import { loadPatterns } from "../condition/patterns.js";
import { cutOffAfter, stopwatch } from "../cut-off.js";

const SLICE_MILLISECONDS = 5;
/** What compiling a condition, or testing a few events, may take. It is the longest that a reader can delay an alert. */
const MAX_STEP_MILLISECONDS = 200;

export const EVENTS_PER_STEP = 16;
export const TOO_COSTLY = "the condition costs too much; simplify its patterns, or put a plain test before them";

/** A reader's work, which is done a slice at a time. */
export interface Job {
  readonly hasWork: boolean;
  /** Never throws. */
  runSlice(): void;
}

/** Throws what the steps throw, and for a step that takes too long. */
export function slice(condition: string, steps: Iterator<undefined>): { isDone: boolean; milliseconds: number } {
  loadPatterns(condition);
  return cutOffAfter(MAX_STEP_MILLISECONDS, TOO_COSTLY, () => {
    const [elapsed, end] = [stopwatch(), performance.now() + SLICE_MILLISECONDS];
    let isDone = false;
    while (!isDone && performance.now() < end) isDone = steps.next().done === true;
    return { isDone, milliseconds: elapsed() };
  });
}
