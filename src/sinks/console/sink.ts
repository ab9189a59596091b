import { Wakeup } from "../delivery/wakeup.js";
import { toLine } from "../plaintext.js";
import type { Sink, SinkContext } from "../sink.js";

const MAX_HELD_BYTES = 16 << 20;

/** Prints points to standard output, as Carbon would get them. */
export function createConsoleSink({ name, telemetry }: SinkContext): Sink {
  const { stdout } = process;
  const wakeup = new Wakeup();
  const status = { destination: "stdout", connected: true, heldPoints: 0, sentPoints: 0 };
  const drop = (reason: string, points: number, cause: string): void =>
    telemetry.drop({ stage: `sink:${name}`, reason }, () => `Sink ${name} dropped ${points} points: ${cause}`, points);
  // Each write's own callback gets the error too.
  const ignore = (): void => undefined;
  stdout.on("error", ignore);

  return {
    write(points) {
      if (stdout.writableLength > MAX_HELD_BYTES) {
        drop("queue_full", points.length, "nothing reads the output");
        return;
      }
      status.heldPoints += points.length;
      stdout.write(points.map(toLine).join(""), (error) => {
        status.heldPoints -= points.length;
        status.connected = !error;
        if (error) drop("write_failed", points.length, error.message);
        else status.sentPoints += points.length;
        wakeup.wake();
      });
    },
    catchUp: () => undefined,
    status: () => [{ ...status, heldBytes: stdout.writableLength }],
    async close(deadline) {
      if (await wakeup.until(() => status.heldPoints === 0, deadline)) stdout.off("error", ignore);
      else drop("shutdown", status.heldPoints, "they were not read before the stop");
    },
  };
}
