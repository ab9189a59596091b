import { createWriteStream, fstatSync } from "node:fs";
import type { Writable } from "node:stream";
import type { PointBatch } from "../../model/point-batch.js";
import { TextOutput } from "../delivery/text-output.js";
import type { DestinationStatus, Notice, Sink, SinkContext } from "../sink.js";
import type { ConsoleConfig } from "./config.js";

const STDOUT = 1;
/** Each write's own callback gets the error too. */
const ignore = (): void => undefined;

/** Prints points to standard output. */
export class ConsoleSink implements Sink<ConsoleConfig> {
  private readonly output: TextOutput;
  private stream = openStdout();

  constructor(config: ConsoleConfig, context: SinkContext) {
    this.output = new TextOutput(config, context, () => {
      if (this.stream.errored && this.stream !== process.stdout) this.stream = openStdout();
      return this.stream;
    });
  }

  write(points: PointBatch): void {
    this.output.write(points);
  }

  notify(notice: Notice): void {
    this.output.notify(notice);
  }

  stored(): Promise<void> | undefined {
    return this.output.stored();
  }

  reconfigure(config: ConsoleConfig): Promise<void> {
    this.output.settings = config;
    return Promise.resolve();
  }

  status(): DestinationStatus[] {
    return this.output.status("stdout");
  }

  async close(deadline: number): Promise<void> {
    if (await this.output.drain(deadline)) this.stream.off("error", ignore);
  }
}

/** Node's own stream blocks on a file or a terminal, so a slow disk or Ctrl-S would stop the gateway. */
function openStdout(): Writable {
  const blocks = process.stdout.isTTY || fstatSync(STDOUT).isFile();
  return (blocks ? createWriteStream("", { fd: STDOUT, autoClose: false }) : process.stdout).on("error", ignore);
}
