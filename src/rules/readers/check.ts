// Where no stream runs there is nothing to match, and no room. A reader is still told of a mistake in its condition.
import { messageOf, OperatorError } from "../../base/errors.js";
import { sleep } from "../../base/wait.js";
import { compileQuery } from "../condition/compile.js";
import { loadPatterns } from "../condition/patterns.js";
import { cutOffAfter, stopwatch } from "../../base/cut-off.js";
import { TOO_COSTLY } from "./sieve.js";

const MAX_MILLISECONDS = 25;
/** Of the receiving thread's time. */
const SHARE = 0.1;

let turn: Promise<void> = Promise.resolve();

export function checkCondition(condition: string, signal?: AbortSignal): Promise<void> {
  let spent = 0;
  const checked = turn.then(async () => {
    signal?.throwIfAborted();
    loadPatterns(condition);
    // Loading has had this turn of the event loop.
    await sleep(1);
    const elapsed = stopwatch();
    try {
      cutOffAfter(MAX_MILLISECONDS, TOO_COSTLY, () => compileQuery(condition));
    } catch (error) {
      // A busy machine runs out of time too, and that shows no mistake. A room judges the cost, once there is one.
      if (messageOf(error) !== TOO_COSTLY) throw new OperatorError(messageOf(error));
    } finally {
      spent = elapsed();
    }
  });
  turn = checked.catch(() => undefined).then(() => sleep(spent / SHARE));
  return checked;
}
