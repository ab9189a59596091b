// The receiving thread's time for streams and posts. It is one budget for all of them, so that datagrams, flushes and
// HTTP get their share of each turn of the event loop however many clients there are.
import { Turns } from "../base/turns.js";

/** Steps of a few milliseconds at the most, which wait for nothing. */
export type Work<Result = void> = Generator<undefined, Result>;

/** For work that has just arrived. What waits has its time beside this, so it holds no light sender up. */
const FRESH_MILLISECONDS = 4;
/** For one piece of work, before it has to wait with the others. */
const HEAD_START_MILLISECONDS = 1;
/** What the read before a piece of work, and the reply after it, count for. */
const READ_MILLISECONDS = 0.02;
const STEPS_PER_TURN = 64;

/** Not those of HTTP, where a request would wait behind every sender. */
const turns = new Turns(STEPS_PER_TURN);
/** Filled again by a step that has waited, since that shows a new turn. Watching for each turn would cost more than a line. */
let freshMilliseconds = FRESH_MILLISECONDS;

/**
 * Does work at once if it is short and there is time left, and otherwise in turns with all that waits. Only then is the
 * result a promise. `signal` ends work that waits, with a rejection.
 */
export function inTurns<Result>(work: Work<Result>, signal?: AbortSignal): Result | Promise<Result> {
  const start = performance.now();
  const allowed = Math.min(freshMilliseconds, HEAD_START_MILLISECONDS);
  let step: IteratorResult<undefined, Result> | undefined;
  let spent = 0;
  for (; spent < allowed && !step?.done; spent = performance.now() - start) step = work.next();
  freshMilliseconds -= spent + READ_MILLISECONDS;
  return step?.done ? step.value : later(work, signal);
}

function later<Result>(work: Work<Result>, signal: AbortSignal | undefined): Promise<Result> {
  return new Promise((resolve, reject: (error: Error) => void) => {
    turns.ask(function takeStep() {
      freshMilliseconds = FRESH_MILLISECONDS;
      try {
        signal?.throwIfAborted();
        const step = work.next();
        if (step.done) resolve(step.value);
        else turns.ask(takeStep);
      } catch (error) {
        reject(error as Error);
      }
    });
  });
}
