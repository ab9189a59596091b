import { constants } from "node:os";
import type { Command } from "commander";
import { OperatorError } from "../base/errors.js";
import { OwnLog } from "../base/telemetry/log.js";
import { Telemetry } from "../base/telemetry/telemetry.js";
import { Point } from "../model/point.js";
import { SeriesLimit } from "../naming/series-limit.js";
import { isStore, sinksInUse } from "../sinks/config.js";
import { observeOnce } from "../sources/host/one-round.js";
import { loadHostSetup } from "../sources/host/setup.js";
import { toTable } from "../sources/host/table.js";
import { setUpProcess } from "./process/set-up.js";
import { sendOnce } from "./send-once.js";
import { readSettings } from "./settings.js";

/** Takes one round of host metrics, and prints it as a table or, with `once`, sends it to the sinks. */
export async function observe(program: Command, sources: string[], { once }: { once?: boolean }): Promise<void> {
  const { config, warnings } = readSettings(program, sources);
  // Cron mails whatever a job prints, so a run that goes well logs nothing.
  const log = new OwnLog({ level: config.log.level === "info" ? "warn" : config.log.level, format: "text" });
  for (const warning of warnings) log.warn({}, warning);
  const hasStore = Object.values(sinksInUse(config)).some(isStore);
  setUpProcess(config, [], log, once === true && hasStore);
  const telemetry = new Telemetry(log);
  // Only an exit, and no death by a signal, ends the processes of users' observers.
  for (const signal of ["SIGINT", "SIGTERM"] as const)
    process.on(signal, () => process.exit(128 + constants.signals[signal]));

  const setup = await loadHostSetup(config.host, config.names, config.flushInterval, log);
  const observations = await observeOnce(setup, new SeriesLimit(config.limits, telemetry), telemetry);
  if (observations.length === 0) {
    throw new OperatorError("Nothing was observed. See host.include, host.exclude and names.rules.");
  }
  if (!once) {
    console.log(toTable(observations));
    return;
  }
  const time = Math.floor(Date.now() / 1000);
  const points = observations.map(({ path, value }) => new Point(path, value, time));
  await sendOnce(points, config, telemetry);
}
