// The receiving thread's time for streams and posts. It is one budget for all of them, so that datagrams, flushes and
// HTTP get their share of each turn of the event loop however many clients there are.
import { setImmediate as nextTurn } from "node:timers/promises";
import { runInSlices, type Steps } from "../base/slices.js";

/** Steps of a few milliseconds at the most, which wait for nothing. */
export type Work<Result = void> = Generator<undefined, Result>;

/** For all the work that arrives in one turn, with its reads and replies. What waits has a slice beside this, so it holds no light sender up. */
const FRESH_MILLISECONDS = 4;
/** For one piece of work, before it has to wait with the others. */
const HEAD_START_MILLISECONDS = 1;

/** Each takes one step, and says whether it has more. */
const waiting = new Set<() => boolean>();
let isRunning = false;
/** When the time for fresh work ends in this turn. */
let freshUntil: number | undefined;

/**
 * Does work at once if it is short and this turn has time left, and otherwise in turns with all that waits. Only then is
 * the result a promise. `signal` ends work that waits, with a rejection.
 */
export function inTurns<Result>(work: Work<Result>, signal?: AbortSignal): Result | Promise<Result> {
  let now = performance.now();
  if (freshUntil === undefined) {
    freshUntil = now + FRESH_MILLISECONDS;
    void nextTurn().then(() => (freshUntil = undefined));
  }
  for (const end = Math.min(freshUntil, now + HEAD_START_MILLISECONDS); now < end; now = performance.now()) {
    const step = work.next();
    if (step.done) return step.value;
  }
  return enqueue(work, signal);
}

async function enqueue<Result>(work: Work<Result>, signal: AbortSignal | undefined): Promise<Result> {
  signal?.throwIfAborted();
  let abort!: () => void;
  const result = new Promise<Result>((resolve, reject) => {
    const takeStep = (): boolean => {
      try {
        const step = work.next();
        if (!step.done) return true;
        resolve(step.value);
      } catch (error) {
        reject(error instanceof Error ? error : new Error(String(error)));
      }
      return false;
    };
    abort = () => waiting.delete(takeStep) && reject(signal!.reason as Error);
    waiting.add(takeStep);
  });
  signal?.addEventListener("abort", abort);
  if (!isRunning) void nextTurn().then(() => runInSlices(rotate()));
  isRunning = true;
  return result.finally(() => signal?.removeEventListener("abort", abort));
}

function* rotate(): Steps {
  while (waiting.size > 0) {
    for (const takeStep of waiting) {
      const isDone = !takeStep() && waiting.delete(takeStep);
      // What follows the end of some work, such as a reply, so runs within the slice and counts towards it.
      yield isDone ? Promise.resolve() : undefined;
    }
  }
  isRunning = false;
}
