import type { Command } from "commander";
import { OperatorError } from "../base/errors.js";
import { OwnLog } from "../base/telemetry/log.js";
import { graphOf } from "../rules/graph.js";
import { loadRulesSetup } from "../rules/setup.js";
import { readSettings } from "./settings.js";

/** Prints the streams for Graphviz, once they are known to compile. */
export async function graph(program: Command, sources: string[]): Promise<void> {
  const { config, warnings } = readSettings(program, sources);
  const log = new OwnLog({ level: "warn", format: "text" });
  for (const warning of warnings) log.warn({}, warning);
  if (Object.keys(config.streams).length === 0) throw new OperatorError("The configuration has no streams");
  await loadRulesSetup(config, log);
  process.stdout.write(graphOf(config));
}
