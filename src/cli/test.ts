import type { Command } from "commander";
import { OperatorError } from "../base/errors.js";
import { OwnLog, printable } from "../base/telemetry/log.js";
import { Telemetry } from "../base/telemetry/telemetry.js";
import { settingsOf } from "../rules/config.js";
import { loadProgram, tryProgram } from "../rules/program.js";
import { tapsOf } from "../rules/setup.js";
import { checkTests } from "../rules/testing/check-tests.js";
import { runTests } from "../rules/testing/run.js";
import { readSettings } from "./settings.js";

/** Runs the config's tests. It opens no sink and no socket. */
export async function test(program: Command, sources: string[]): Promise<void> {
  const { config, warnings } = readSettings(program, sources);
  const log = new OwnLog({ level: "warn", format: "text" });
  for (const warning of warnings) log.warn({}, warning);
  const streams = await loadProgram(settingsOf(config));
  checkTests(config, tapsOf(tryProgram(streams, new Telemetry(log)), config));
  const results = runTests(config, streams);
  // A pipeline that is given the wrong file must not pass.
  if (results.length === 0) throw new OperatorError("The configuration has no tests");

  for (const { name, place, faults, notes } of results) {
    const heading = faults.length === 0 ? `ok    ${name}` : `FAIL  ${name}${place ? ` (${place})` : ""}`;
    console.log(printable([heading, ...faults, ...notes.map((note) => `note: ${note}`)].join("\n      ")));
  }
  const failed = results.filter(({ faults }) => faults.length > 0).length;
  console.log(`\n${results.length - failed} passed, ${failed} failed`);
  if (failed > 0) process.exitCode = 1;
}
