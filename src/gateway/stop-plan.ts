import { toMilliseconds } from "../base/settings/values.js";
import { waitAtMost, waitUntil } from "../base/wait.js";
import type { Config } from "../config/schema.js";

/** Less than this would lose what a healthy disk takes in a moment. */
const LEAST_MILLISECONDS = 1000;
/** For closing the ports and for the process to end. */
const EXIT_MILLISECONDS = 200;
const GRACE = { turns: 12, milliseconds: 10 };

/** Times on `performance.now()`, in the order in which they come. Each step goes on to the next as soon as it is done. */
export interface StopPlan {
  readonly listensUntil: number;
  readonly flushesUntil: number;
  /** For the streams and the last checkpoints. */
  readonly savesUntil: number;
  readonly deliversUntil: number;
}

export function planStop({ shutdownDelay, shutdownTimeout }: Config, hasStarted: boolean): StopPlan {
  const listensUntil = performance.now() + (hasStarted ? toMilliseconds(shutdownDelay) : 0);
  const timeout = Math.max(toMilliseconds(shutdownTimeout), LEAST_MILLISECONDS);
  const deliversUntil = listensUntil + timeout - EXIT_MILLISECONDS;
  const reserve = Math.min(timeout / 8, 1000);
  return {
    listensUntil,
    flushesUntil: deliversUntil - 2 * reserve,
    savesUntil: deliversUntil - reserve,
    deliversUntil,
  };
}

/** Until when sources that close now go on with what they have read. It leaves a stop the time to save the window. */
export function inputDeadline({ shutdownTimeout }: Config): number {
  return performance.now() + Math.max(toMilliseconds(shutdownTimeout), LEAST_MILLISECONDS) / 3;
}

/** Whether the stop ends in time. Its last moments go in turns, so that a starved process still gets to finish. */
export async function endsInTime({ deliversUntil }: StopPlan, stop: Promise<void>): Promise<boolean> {
  const outcome = { isDone: false };
  const done = stop.then(() => (outcome.isDone = true));
  await waitUntil(deliversUntil, done);
  for (let turn = 0; turn < GRACE.turns && !outcome.isDone; turn++) await waitAtMost(GRACE.milliseconds, done);
  return outcome.isDone;
}
