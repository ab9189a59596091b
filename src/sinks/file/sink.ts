import { constants, createWriteStream, type WriteStream } from "node:fs";
import { appendFile, open, stat } from "node:fs/promises";
import type { PointBatch } from "../../model/point-batch.js";
import { TextOutput } from "../delivery/text-output.js";
import type { DestinationStatus, Notice, Sink, SinkContext } from "../sink.js";
import type { FileConfig } from "./config.js";

/** Without O_NONBLOCK, a named pipe that nobody reads would hold one of the few threads that the spool needs too. */
const FLAGS = constants.O_WRONLY | constants.O_CREAT | constants.O_APPEND | constants.O_NONBLOCK;

/** Appends points to a file. After a failure or a reload it opens the file again, so that it can be rotated. */
export class FileSink implements Sink<FileConfig> {
  private readonly output: TextOutput;
  private stream: WriteStream | undefined;

  constructor(
    private config: FileConfig,
    context: SinkContext,
  ) {
    this.output = new TextOutput(config, context, () => (this.stream?.writable ? this.stream : this.reopen()));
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

  reconfigure(config: FileConfig): Promise<void> {
    this.output.settings = this.config = config;
    this.reopen();
    return Promise.resolve();
  }

  status(): DestinationStatus[] {
    return this.output.status(this.config.path);
  }

  async close(deadline: number): Promise<void> {
    await this.output.drain(deadline);
    this.stream?.destroy();
  }

  /** The new stream holds its points until the old one has written its own, which keeps them in order. */
  private reopen(): WriteStream {
    const { stream: old, config } = this;
    // Each write's own callback gets the error too.
    const fresh = createWriteStream(config.path, { flags: FLAGS as unknown as string }).on("error", () => undefined);
    fresh.cork();
    const begin = (): void =>
      void endCutLine(config.path)
        // Opening it to write reports the cause.
        .catch(() => undefined)
        .then(() => fresh.uncork());
    if (!old || old.closed) begin();
    // `end` would uncork one that still waits for its own turn.
    else if (old.once("close", begin).writableCorked) old.write("", () => old.end());
    else old.end();
    return (this.stream = fresh);
  }
}

/** A full disk can cut a line short, and the next must not be joined to it. */
async function endCutLine(path: string): Promise<void> {
  const found = await stat(path);
  if (!found.isFile() || found.size === 0) return;
  const file = await open(path, "r");
  const { buffer } = await file.read(Buffer.alloc(1), 0, 1, found.size - 1).finally(() => file.close());
  if (buffer.toString() !== "\n") await appendFile(path, "\n");
}
