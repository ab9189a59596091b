import { createContext, Script } from "node:vm";
import { OperatorError } from "./errors.js";

const call = new Script("work()");
const context = createContext({ work: undefined }) as { work: unknown };

const ATTEMPTS = 3;
/** A longer limit allows for a busy machine by itself. */
const LONG_MILLISECONDS = 2000;

/**
 * Runs work that a client or a user chose, and ends it wherever it is when its time is up. What it was changing is then unfit for
 * use. It is run again if the time went to other processes, as it may on a busy machine.
 */
export function cutOffAfter<Result>(milliseconds: number, complaint: string, work: () => Result): Result {
  const elapsed = stopwatch();
  for (let attempt = 1; ; attempt++) {
    context.work = work;
    try {
      return call.runInContext(context, { timeout: milliseconds }) as Result;
    } catch (error) {
      if ((error as { code?: string } | undefined)?.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
      if (attempt === ATTEMPTS || milliseconds > LONG_MILLISECONDS || elapsed() > milliseconds / 2)
        throw new OperatorError(complaint);
    } finally {
      context.work = undefined;
    }
  }
}

/** Gives a function that tells the milliseconds since. Time in which the process did not run is left out. */
export function stopwatch(): () => number {
  const [startedAt, cpu] = [performance.now(), process.cpuUsage()];
  return () => {
    const { user, system } = process.cpuUsage(cpu);
    return Math.min(performance.now() - startedAt, (user + system) / 1000);
  };
}
