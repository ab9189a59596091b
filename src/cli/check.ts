import type { Command } from "commander";
import { prepare } from "../prepare.js";
import { checkTests } from "../rules/testing/run.js";
import { OwnLog } from "../telemetry/log.js";
import { readSettings } from "./settings.js";

/** Reads all that a start would read, and opens no socket. */
export async function check(program: Command, sources: string[]): Promise<void> {
  const { config, warnings } = readSettings(program, sources);
  const log = new OwnLog({ level: "warn", format: "text" });
  for (const warning of warnings) log.warn({}, warning);
  checkTests(config, (await prepare(config, log)).rules);
  console.log("The configuration is valid.");
}
