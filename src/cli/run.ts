import { existsSync } from "node:fs";
import type { Command } from "commander";
import { checkNotHalfSaved } from "../config/load.js";
import type { Config } from "../config/schema.js";
import { nearest } from "../config/suggest.js";
import { createGateway } from "../create-gateway.js";
import { OperatorError } from "../errors.js";
import { OwnLog } from "../telemetry/log.js";
import { readSettings } from "./settings.js";

/** Runs the gateway until a signal stops it. */
export async function run(program: Command, sources: string[]): Promise<void> {
  const [first = ""] = sources;
  const meant = existsSync(first)
    ? undefined
    : nearest(
        first,
        program.commands.map((command) => command.name()),
      );
  if (meant) throw new OperatorError(`${first}: no such file or command; did you mean ${meant}?`);
  const { config, warnings } = readSettings(program, sources);
  const log = new OwnLog(config.log);
  for (const warning of warnings) log.warn({}, warning);
  const gateway = createGateway(config, { log });

  // A repeated signal changes nothing: npm and a terminal each pass Ctrl-C on, and the stop has its own deadline.
  for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => void gateway.stop());
  const readAgain = (): Config => {
    checkNotHalfSaved(sources);
    const next = readSettings(program, sources);
    for (const warning of next.warnings) log.warn({}, warning);
    return next.config;
  };
  // The gateway has logged why a reload failed.
  process.on("SIGHUP", () => void gateway.reload(readAgain).catch(() => undefined));
  await gateway.start();
  const fault = await gateway.stopped;
  if (fault) throw fault;
}
