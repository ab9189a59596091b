import { OperatorError } from "../../base/errors.js";
import type { Condition } from "./compile.js";

const MAX_MILLISECONDS = 500;
const EVENTS_PER_LOOK = 16;

/** For one scan of the index, during which nothing is received. Linear patterns still add up over a large one. */
export function withDeadline(condition: Condition): Condition {
  const deadline = performance.now() + MAX_MILLISECONDS;
  let tested = 0;
  return (event) => {
    if (++tested % EVENTS_PER_LOOK === 0 && performance.now() > deadline) {
      throw new OperatorError(`The query took over ${MAX_MILLISECONDS} ms; put a plain test before its patterns`);
    }
    return condition(event);
  };
}
