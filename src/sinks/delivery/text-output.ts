import type { Writable } from "node:stream";
import { toBytes, type Size } from "../../base/settings/values.js";
import { Wakeup } from "../../base/wakeup.js";
import type { PointBatch } from "../../model/point-batch.js";
import type { Point } from "../../model/point.js";
import { dropAt, type DestinationStatus, type Notice, type SinkContext } from "../sink.js";
import type { Chunk } from "./chunker.js";
import { LineQueue, sizeOf } from "./line-queue.js";
import { unpack } from "./packing.js";

/** The share of the queue that the stream may hold, where lines can be neither packed nor dropped. */
const STREAM_SHARE = 1 / 16;
const MAX_STORING_MILLISECONDS = 2000;

interface TextSettings {
  readonly format: "plaintext" | "json";
  readonly queueSize: Size;
}

const toJson = ({ path, value, time }: Point): string => `${JSON.stringify({ path, value, time })}\n`;

/** Writes points and events to a stream as lines, with a bounded queue. Its owner handles the stream's `error` event. */
export class TextOutput {
  private readonly wakeup = new Wakeup();
  private readonly queue = new LineQueue(Infinity);
  private readonly inStream = { points: 0, bytes: 0 };
  private connected = true;
  private sentPoints = 0;
  /** Of all lines so far: how many there were, and the number of the last that is an event. */
  private added = 0;
  private lastEvent = 0;
  /** When an output that has finished no write since it was first waited for is waited for no more. */
  private stalledAt: number | undefined;
  private isClosed = false;

  constructor(
    public settings: TextSettings,
    private readonly context: SinkContext,
    private readonly currentStream: () => Writable,
  ) {}

  write(points: PointBatch): void {
    if (this.settings.format === "json") for (const point of points) this.queue.add(toJson(point));
    else this.queue.addPoints(points);
    this.noteAdded(points.length);
  }

  notify({ events }: Notice): void {
    for (const event of events) this.queue.add(`${JSON.stringify(event)}\n`);
    this.noteAdded(events.length);
    this.lastEvent = this.added;
  }

  /** Waits until the events so far are written or dropped, unless the output is stalled. */
  stored(): Promise<void> | undefined {
    const { lastEvent } = this;
    const isDone = (): boolean => this.added - this.heldPoints >= lastEvent;
    if (isDone()) return undefined;
    return this.wakeup
      .until(isDone, (this.stalledAt ??= performance.now() + MAX_STORING_MILLISECONDS))
      .then(() => undefined);
  }

  status(destination: string): DestinationStatus[] {
    const { connected, heldPoints, sentPoints } = this;
    return [{ destination, connected, heldPoints, heldBytes: this.queue.bytes + this.inStream.bytes, sentPoints }];
  }

  /** Whether all was written in time. */
  async drain(deadline: number): Promise<boolean> {
    const isDone = await this.wakeup.until(() => this.heldPoints === 0, deadline);
    if (!isDone) dropAt(this.context, "shutdown", this.heldPoints, "they were not written before the stop");
    this.isClosed = true;
    this.queue.clear();
    this.inStream.points = this.inStream.bytes = 0;
    return isDone;
  }

  private get heldPoints(): number {
    return this.queue.lines + this.inStream.points;
  }

  private noteAdded(lines: number): void {
    this.added += lines;
    this.feed();
    const dropped = this.queue.trimTo(toBytes(this.settings.queueSize) - this.inStream.bytes);
    if (dropped > 0) dropAt(this.context, "queue_full", dropped, "its output takes no more");
  }

  private feed(): void {
    const most = STREAM_SHARE * toBytes(this.settings.queueSize);
    for (let chunk; this.inStream.bytes < most && (chunk = this.queue.shift());) this.give(unpack(chunk));
  }

  private give(chunk: Chunk): void {
    const { inStream } = this;
    const stream = this.currentStream();
    inStream.points += chunk.count;
    inStream.bytes += sizeOf(chunk);
    stream.write(chunk.bytes, (error) => {
      if (this.isClosed) return;
      inStream.points -= chunk.count;
      inStream.bytes -= sizeOf(chunk);
      this.connected = !error;
      this.stalledAt = undefined;
      if (error) dropAt(this.context, "write_failed", chunk.count, (stream.errored ?? error).message);
      else this.sentPoints += chunk.count;
      this.feed();
      this.wakeup.wake();
    });
  }
}
