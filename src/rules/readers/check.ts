// Where no stream runs there is nothing to match, and no room. A reader is still told of a mistake in its condition.
import { messageOf, OperatorError } from "../../base/errors.js";
import { sleep } from "../../base/wait.js";
import { compileCondition } from "../condition/compile.js";
import { loadPatterns } from "../condition/patterns.js";
import { CutOff, cutOffAfter, stopwatch } from "../cut-off.js";
import { TOO_COSTLY } from "./job.js";

const MAX_MILLISECONDS = 25;
/** Of the receiving thread's time. */
const SHARE = 0.1;
const ATTEMPTS = 3;

let turn: Promise<void> = Promise.resolve();

export function checkCondition(condition: string): Promise<void> {
  let spent = 0;
  const checked = turn.then(async () => {
    loadPatterns(condition);
    // Loading has had this turn of the event loop.
    await sleep(1);
    const elapsed = stopwatch();
    try {
      for (let attempt = 1; !compiles(condition); attempt++) {
        // On a busy machine, the time may have gone to other processes.
        if (attempt === ATTEMPTS || elapsed() > MAX_MILLISECONDS / 2) throw new OperatorError(TOO_COSTLY);
      }
    } finally {
      spent = elapsed();
    }
  });
  turn = checked.catch(() => undefined).then(() => sleep(spent / SHARE));
  return checked;
}

function compiles(condition: string): boolean {
  try {
    cutOffAfter(MAX_MILLISECONDS, TOO_COSTLY, () => compileCondition(condition));
    return true;
  } catch (error) {
    if (error instanceof CutOff) return false;
    throw new OperatorError(messageOf(error));
  }
}
