import { existsSync } from "node:fs";
import type { Command } from "commander";
import { OperatorError } from "../base/errors.js";
import { nearest } from "../base/settings/suggest.js";
import { OwnLog } from "../base/telemetry/log.js";
import { checkNotHalfSaved } from "../config/load.js";
import { createGateway } from "../gateway/create-gateway.js";
import { adoptPassedSockets } from "../net/passed-sockets.js";
import { exitWithin } from "./process/exit.js";
import { setTitle, setUpProcess } from "./process/set-up.js";
import { whileLoading } from "./process/while-loading.js";
import { readSettings } from "./settings.js";

const EXIT_MILLISECONDS = 30;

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
  const { config, warnings, nothingSent } = await whileLoading(() => readSettings(program, sources));
  const log = new OwnLog(config.log);
  for (const warning of warnings) log.warn({}, warning);
  adoptPassedSockets(process.env, log);
  setUpProcess(config, sources, log);
  const gateway = createGateway(config, { log });

  // A repeated signal changes nothing: npm and a terminal each pass Ctrl-C on, and the stop has its own deadline.
  for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => void gateway.stop());
  const reload = async (): Promise<void> => {
    let next: ReturnType<typeof readSettings> | undefined;
    await gateway.reload(() => {
      checkNotHalfSaved(sources);
      next = readSettings(program, sources);
      for (const warning of next.warnings) log.warn({}, warning);
      return next.config;
    });
    setTitle(next!.config);
    if (next!.nothingSent) log.warn({}, next!.nothingSent);
  };
  // The gateway has logged why a reload failed.
  process.on("SIGHUP", () => void reload().catch(() => undefined));
  // The start waits for the same import, and reports its failure.
  if (config.http.enabled) whileLoading(() => import("../http/server.js")).catch(() => undefined);
  // A stop has its deadline even if the start hangs.
  await Promise.race([gateway.start(), gateway.stopped]);
  if (nothingSent) log.warn({}, nothingSent);
  const fault = await gateway.stopped;
  // The sinks have had their time, and nothing that lingers may add to it.
  exitWithin(EXIT_MILLISECONDS);
  if (fault) throw fault;
}
