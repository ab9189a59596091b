import type { Writable } from "node:stream";
import { toBytes, type Size } from "../../base/settings/values.js";
import { Wakeup } from "../../base/wakeup.js";
import type { Point } from "../../model/point.js";
import { toLine } from "../plaintext.js";
import { dropAt, type DestinationStatus, type SinkContext } from "../sink.js";
import { OVERHEAD_BYTES } from "./packing.js";

interface TextSettings {
  readonly format: "plaintext" | "json";
  readonly queueSize: Size;
}

const toJson = ({ path, value, time }: Point): string => `${JSON.stringify({ path, value, time })}\n`;

/** Writes points to a stream as lines, with a bounded queue. Its owner handles the stream's `error` event. */
export class TextOutput {
  private readonly wakeup = new Wakeup();
  private readonly tally = { connected: true, heldPoints: 0, heldBytes: 0, sentPoints: 0 };
  private isClosed = false;

  constructor(
    public settings: TextSettings,
    private readonly context: SinkContext,
  ) {}

  write(stream: Writable, points: readonly Point[]): void {
    const { tally, context } = this;
    const room = toBytes(this.settings.queueSize) - tally.heldBytes - OVERHEAD_BYTES;
    const bytes = Buffer.from(points.map(this.settings.format === "json" ? toJson : toLine).join(""));
    const [count, size] = [points.length, bytes.length + OVERHEAD_BYTES];
    if (count === 0) return;
    // One batch that is larger than the queue may pass through an empty one.
    if (bytes.length > room && tally.heldPoints > 0) {
      dropAt(context, "queue_full", count, "its output takes no more");
      return;
    }
    tally.heldPoints += count;
    tally.heldBytes += size;
    stream.write(bytes, (error) => {
      if (this.isClosed) return;
      tally.heldPoints -= count;
      tally.heldBytes -= size;
      tally.connected = !error;
      if (error) dropAt(context, "write_failed", count, (stream.errored ?? error).message);
      else tally.sentPoints += count;
      this.wakeup.wake();
    });
  }

  status(destination: string): DestinationStatus[] {
    return [{ destination, ...this.tally }];
  }

  /** Whether all was written in time. */
  async drain(deadline: number): Promise<boolean> {
    const isDone = await this.wakeup.until(() => this.tally.heldPoints === 0, deadline);
    if (!isDone) dropAt(this.context, "shutdown", this.tally.heldPoints, "they were not written before the stop");
    this.isClosed = true;
    this.tally.heldPoints = this.tally.heldBytes = 0;
    return isDone;
  }
}
