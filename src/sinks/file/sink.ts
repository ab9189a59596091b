import { closeSync, constants, createWriteStream, openSync, readSync, statSync, type WriteStream } from "node:fs";
import { TextOutput } from "../delivery/text-output.js";
import type { Sink, SinkContext } from "../sink.js";
import type { FileConfig } from "./config.js";

/** Without O_NONBLOCK, a named pipe that nobody reads would hold one of the few threads that the spool needs too. */
const FLAGS = constants.O_WRONLY | constants.O_CREAT | constants.O_APPEND | constants.O_NONBLOCK;

/** Appends points to a file. After a failure or a reload it opens the file again, so that it can be rotated. */
export function createFileSink(config: FileConfig, context: SinkContext): Sink<FileConfig> {
  const output = new TextOutput(config, context);
  let stream: WriteStream | undefined;

  const open = (): WriteStream =>
    // Each write's own callback gets the error too.
    createWriteStream(config.path, { flags: FLAGS as unknown as string }).on("error", () => undefined);

  return {
    write(points) {
      if (!stream || stream.destroyed) {
        stream = open();
        if (endsWithinLine(config.path)) stream.write("\n");
      }
      output.write(stream, points);
    },
    catchUp: () => output.catchUp(),
    status: () => output.status(config.path),
    reconfigure(next) {
      const old = stream;
      output.settings = config = next;
      // The new stream holds its points until the old one has written its own, which keeps them in order.
      const fresh = (stream = open());
      if (old && !old.closed) {
        fresh.cork();
        old.once("close", () => fresh.uncork()).end();
      }
      return Promise.resolve();
    },
    async close(deadline) {
      await output.drain(deadline);
      stream?.destroy();
    },
  };
}

/** A full disk can cut a line short, and the next must not be joined to it. */
function endsWithinLine(path: string): boolean {
  try {
    const found = statSync(path);
    if (!found.isFile() || found.size === 0) return false;
    const [descriptor, last] = [openSync(path, "r"), Buffer.alloc(1)];
    readSync(descriptor, last, 0, 1, found.size - 1);
    closeSync(descriptor);
    return last.toString() !== "\n";
  } catch {
    // Opening it to write reports the cause.
    return false;
  }
}
