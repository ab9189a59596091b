import { toMilliseconds } from "../base/settings/values.js";
import { waitAtMost, waitUntil } from "../base/wait.js";
import type { Config } from "../config/schema.js";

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

/** `shutdownTimeout`, but at least a second: less would lose what a healthy disk or peer takes in a moment. */
export function stopMilliseconds({ shutdownTimeout }: Config): number {
  return Math.max(toMilliseconds(shutdownTimeout), 1000);
}

export function planStop(config: Config, hasStarted: boolean): StopPlan {
  const listensUntil = performance.now() + (hasStarted ? toMilliseconds(config.shutdownDelay) : 0);
  const timeout = stopMilliseconds(config);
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
export function inputDeadline(config: Config): number {
  return performance.now() + stopMilliseconds(config) / 3;
}

/** Whether the stop ends in time. Its last moments go in turns, so that a starved process still gets to finish. */
export async function endsInTime({ deliversUntil }: StopPlan, stop: Promise<void>): Promise<boolean> {
  const outcome = { isDone: false };
  const done = stop.then(() => (outcome.isDone = true));
  await waitUntil(deliversUntil, done);
  for (let turn = 0; turn < GRACE.turns && !outcome.isDone; turn++) await waitAtMost(GRACE.milliseconds, done);
  return outcome.isDone;
}
