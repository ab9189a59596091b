import type { Writable } from "node:stream";
import { toBytes, type Size } from "../../base/settings/values.js";
import { Wakeup } from "../../base/wakeup.js";
import type { Point } from "../../model/point.js";
import { toLine } from "../plaintext.js";
import { dropAt, type DestinationStatus, type SinkContext } from "../sink.js";

interface TextSettings {
  readonly format: "plaintext" | "json";
  readonly queueSize: Size;
}

const toJson = ({ path, value, time }: Point): string => `${JSON.stringify({ path, value, time })}\n`;

/** Writes points to a stream as lines, with a bounded queue. Its owner handles the stream's `error` event. */
export class TextOutput {
  private readonly wakeup = new Wakeup();
  private readonly tally = { connected: true, heldPoints: 0, heldBytes: 0, sentPoints: 0 };
  private lastProgressAt = -Infinity;

  constructor(
    public settings: TextSettings,
    private readonly context: SinkContext,
  ) {}

  write(stream: Writable, points: readonly Point[]): void {
    const { tally, context } = this;
    if (tally.heldBytes > toBytes(this.settings.queueSize)) {
      dropAt(context, "queue_full", points.length, "its output takes no more");
      return;
    }
    const bytes = Buffer.from(points.map(this.settings.format === "json" ? toJson : toLine).join(""));
    const [count, size] = [points.length, bytes.length];
    tally.heldPoints += count;
    tally.heldBytes += size;
    stream.write(bytes, (error) => {
      tally.heldPoints -= count;
      tally.heldBytes -= size;
      tally.connected = !error;
      if (error) dropAt(context, "write_failed", count, (stream.errored ?? error).message);
      else tally.sentPoints += count;
      this.lastProgressAt = performance.now();
      this.wakeup.wake();
    });
  }

  catchUp(): Promise<void> | undefined {
    const hasRoom = (): boolean => this.tally.heldBytes < toBytes(this.settings.queueSize) / 2;
    return this.wakeup.whileProgressing(hasRoom, () => this.lastProgressAt);
  }

  status(destination: string): DestinationStatus[] {
    return [{ destination, ...this.tally }];
  }

  /** Whether all was written in time. */
  async drain(deadline: number): Promise<boolean> {
    const isDone = await this.wakeup.until(() => this.tally.heldPoints === 0, deadline);
    if (!isDone) dropAt(this.context, "shutdown", this.tally.heldPoints, "they were not written before the stop");
    return isDone;
  }
}
