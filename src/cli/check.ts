import type { Command } from "commander";
import { OwnLog } from "../base/telemetry/log.js";
import { prepare } from "../gateway/prepare.js";
import { checkTests } from "../rules/testing/check-tests.js";
import { rehearseProcess } from "./process/set-up.js";
import { readSettings } from "./settings.js";

/** Reads all that a start would read, as the user that a start would be, and opens no socket. */
export async function check(program: Command, sources: string[]): Promise<void> {
  const { config, warnings, nothingSent } = readSettings(program, sources);
  const log = new OwnLog({ level: "warn", format: "text" });
  for (const warning of warnings) log.warn({}, warning);
  rehearseProcess(config, sources, log);
  checkTests(config, (await prepare(config, log)).rules.taps);
  if (Object.keys(config.dashboards).length > 0) (await import("../boards/check-boards.js")).checkBoards(config);
  console.log(nothingSent ?? "The configuration is valid.");
}
