import { formatHostPort } from "../../net/address.js";
import type { DestinationStatus, SinkContext } from "../sink.js";
import { Chunker } from "./chunker.js";
import { MemoryBacklog } from "./memory-backlog.js";
import { Sender, type SenderOptions } from "./sender.js";

/** A peer that has taken nothing for this long is stalled, and no flush waits for it. */
const PROGRESS_MILLISECONDS = 250;

export interface DestinationOptions extends SenderOptions {
  readonly batchSize: number;
  readonly queueBytes: number;
}

/** The way from lines to one TCP peer: chunks, a backlog and a sender. */
export class Destination {
  private readonly chunker: Chunker;
  private readonly backlog: MemoryBacklog;
  private readonly sender: Sender;
  private readonly label: string;

  constructor(
    private readonly options: DestinationOptions,
    private readonly context: SinkContext,
  ) {
    this.label = formatHostPort(options.server);
    this.backlog = new MemoryBacklog(options.queueBytes, (points) =>
      this.drop("queue_full", points, "its queue is full, so the oldest go"),
    );
    this.sender = new Sender(this.backlog, options, context);
    this.chunker = new Chunker(options.batchSize, (chunk) => {
      this.backlog.push(chunk);
      this.sender.wakeup.wake();
    });
  }

  add(line: string): void {
    this.chunker.add(line);
  }

  catchUp(): Promise<void> | undefined {
    const { backlog, sender } = this;
    const hasRoom = (): boolean => backlog.waitingBytes < this.options.queueBytes / 2;
    const stalledAt = sender.lastSentAt + PROGRESS_MILLISECONDS;
    if (hasRoom() || performance.now() >= stalledAt) return undefined;
    return sender.wakeup.until(hasRoom, stalledAt).then(() => this.catchUp());
  }

  status(): DestinationStatus {
    const { backlog, sender } = this;
    return {
      destination: this.label,
      connected: sender.isConnected,
      heldPoints: backlog.waitingPoints,
      heldBytes: backlog.waitingBytes,
      sentPoints: sender.sentPoints,
    };
  }

  async close(deadline: number): Promise<void> {
    this.chunker.finish();
    await this.sender.close(deadline);
    const left = this.backlog.waitingPoints;
    if (left > 0) this.drop("shutdown", left, "they were not delivered before the stop");
  }

  private drop(reason: string, points: number, cause: string): void {
    const { name, telemetry } = this.context;
    const describe = (): string => `Sink ${name} (${this.label}) dropped ${points} points: ${cause}`;
    telemetry.drop({ stage: `sink:${name}`, reason }, describe, points);
  }
}
