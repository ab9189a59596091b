import { createRequire } from "node:module";
import type * as NodeCron from "node-cron";
import type { Log } from "../../base/telemetry/log.js";

/** A busy flush may delay the timer, and node-cron skips a run that is later than this. */
const LATE_MILLISECONDS = 60_000;

/** Loaded on demand, and without a promise, since a schema cannot wait. */
function cron(): typeof NodeCron {
  return createRequire(import.meta.url)("node-cron") as typeof NodeCron;
}

export function checkSchedule(expression: string): void {
  const [error] = cron().validateDetailed(expression).errors;
  if (error) throw new Error(`expected a cron expression such as "17 3 * * *": ${error.message}`);
}

/** Gives the means to stop it. */
export function runOnSchedule(expression: string, run: () => void, log: Log): () => void {
  const at = (level: "debug" | "warn") => (message: string | Error) => log[level]({}, `node-cron: ${String(message)}`);
  const task = cron().schedule(expression, run, {
    logger: { debug: at("debug"), info: at("debug"), warn: at("warn"), error: at("warn") },
    missedExecutionTolerance: LATE_MILLISECONDS,
  });
  return () => void task.destroy();
}
