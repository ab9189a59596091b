import { TextOutput } from "../delivery/text-output.js";
import type { Sink, SinkContext } from "../sink.js";
import type { ConsoleConfig } from "./config.js";

/** Prints points to standard output. */
export function createConsoleSink(config: ConsoleConfig, context: SinkContext): Sink<ConsoleConfig> {
  const output = new TextOutput(config, context);
  // Each write's own callback gets the error too.
  const ignore = (): void => undefined;
  process.stdout.on("error", ignore);

  return {
    write: (points) => output.write(process.stdout, points),
    catchUp: () => output.catchUp(),
    status: () => output.status("stdout"),
    reconfigure(next) {
      output.settings = next;
      return Promise.resolve();
    },
    async close(deadline) {
      if (await output.drain(deadline)) process.stdout.off("error", ignore);
    },
  };
}
