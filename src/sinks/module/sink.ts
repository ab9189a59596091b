import { toBytes, toMilliseconds } from "../../base/settings/values.js";
import { Wakeup } from "../../base/wakeup.js";
import type { PointBatch } from "../../model/point-batch.js";
import { backoff } from "../delivery/backoff.js";
import { LineQueue, sizeOf } from "../delivery/line-queue.js";
import { dropAt, type DestinationStatus, type Notice, type Sink, type SinkContext } from "../sink.js";
import type { ModuleConfig } from "./config.js";
import { ModuleHost } from "./host.js";
import type { Batch } from "./messages.js";

/** The end of a stop is kept for the module's `close`: this long, or a quarter of a short stop. */
const CLOSE_MILLISECONDS = 1000;

/** Gives batches to a user's module, one at a time. Events go before points, and are dropped after them. */
export class ModuleSink implements Sink<ModuleConfig> {
  private readonly queues: Record<Batch["kind"], LineQueue>;
  private readonly wakeup = new Wakeup();
  private readonly running: Promise<void>;
  private host: ModuleHost;
  private current: Batch | undefined;
  private failures = 0;
  private sent = 0;
  private isClosed = false;

  constructor(
    private config: ModuleConfig,
    private readonly context: SinkContext,
  ) {
    this.queues = { events: new LineQueue(config.batchSize), points: new LineQueue(config.batchSize) };
    this.host = new ModuleHost(config, context.stage, context.telemetry);
    this.running = this.run();
  }

  write(points: PointBatch): void {
    this.queues.points.addPoints(points);
    this.noteAdded();
  }

  notify({ events }: Notice): void {
    for (const event of events) this.queues.events.add(`${JSON.stringify(event)}\n`);
    this.noteAdded();
  }

  /** The file may have been edited, so the batch under way is the old process's last, whatever the config says. */
  reconfigure(config: ModuleConfig): Promise<void> {
    this.config = { ...config };
    for (const { chunker } of Object.values(this.queues)) chunker.maxLines = config.batchSize;
    this.wakeup.wake();
    return Promise.resolve();
  }

  status(): DestinationStatus[] {
    const { heldPoints, heldBytes, sent: sentPoints } = this;
    return [{ destination: this.config.module, connected: this.failures === 0, heldPoints, heldBytes, sentPoints }];
  }

  async close(deadline: number): Promise<void> {
    const forModule = Math.min(CLOSE_MILLISECONDS, (deadline - performance.now()) / 4);
    await this.wakeup.until(() => this.heldPoints === 0, deadline - forModule);
    this.isClosed = true;
    this.wakeup.wake();
    // A module that is slow but sound may finish its batch, and so get its chance to close.
    await this.wakeup.until(() => !this.current, deadline - forModule / 2);
    await this.endHost(deadline);
    await this.running;
    await this.host.forget();
    for (const [kind, queue] of Object.entries(this.queues)) {
      const { lines } = queue;
      queue.clear();
      if (lines > 0) dropAt(this.context, "shutdown", lines, "its module had not taken them by the stop", kind);
    }
  }

  private get heldPoints(): number {
    return this.queues.points.lines + this.queues.events.lines + (this.current?.chunk.count ?? 0);
  }

  private get heldBytes(): number {
    return this.queues.points.bytes + this.queues.events.bytes + (this.current ? sizeOf(this.current.chunk) : 0);
  }

  private noteAdded(): void {
    const limit = toBytes(this.config.queueSize);
    for (const kind of ["points", "events"] as const) {
      const queue = this.queues[kind];
      const dropped = queue.trimTo(limit - (this.heldBytes - queue.bytes));
      const cause = this.failures > 0 ? "its module is failing" : "its module does not keep up";
      if (dropped > 0) dropAt(this.context, "queue_full", dropped, cause, kind);
    }
    if (!this.current) this.wakeup.wake();
  }

  private readonly isOver = (): boolean => this.isClosed;
  private readonly isInterrupted = (): boolean => this.isClosed || this.host.config !== this.config;

  private async run(): Promise<void> {
    for (;;) {
      await this.wakeup.until(() => this.heldPoints > 0 || this.isInterrupted());
      await this.followReload();
      if (this.isClosed) return;
      const kind = this.queues.events.lines > 0 ? "events" : "points";
      const chunk = this.queues[kind].shift();
      if (!chunk) continue;
      if (!(await this.deliver((this.current = { kind, chunk })))) this.queues[kind].unshift(chunk);
      this.current = undefined;
      this.wakeup.wake();
    }
  }

  /** False if a stop or a reload came before the batch was either taken or given up. */
  private async deliver(batch: Batch): Promise<boolean> {
    const { name, stage, telemetry } = this.context;
    const { retry } = this.config;
    for (let attempt = 1; await this.open(); attempt++) {
      const fault = await this.host.write(batch);
      if (fault === undefined && this.failures > 0)
        telemetry.warn(`${stage}:recovery`, () => `Sink ${name} works again`, "info");
      this.failures = fault === undefined ? 0 : this.failures + 1;
      if (fault === undefined) {
        this.sent += batch.chunk.count;
        return true;
      }
      if (this.isInterrupted()) break;
      const isLast = attempt >= retry.attempts;
      if (isLast) this.giveUp(batch, fault);
      else telemetry.warn(stage, () => `Sink ${name} will try again: ${fault}`);
      // Also before the next batch, or a module that exits at once would be started without a pause.
      await this.wakeup.until(this.isInterrupted, performance.now() + backoff(retry, isLast ? 1 : attempt));
      if (isLast) return true;
    }
    return false;
  }

  /** No batch is to blame for a module that does not load or open, so it tries until a stop or a reload, and is then false. */
  private async open(): Promise<boolean> {
    const { name, stage, telemetry } = this.context;
    for (let attempt = 1; !this.isInterrupted(); attempt++) {
      const fault = await this.host.open();
      if (fault === undefined) return true;
      this.failures++;
      if (this.isInterrupted()) break;
      telemetry.warn(
        `${stage}:open`,
        () => `Sink ${name} cannot start its module, and keeps its points until it can: ${fault}`,
      );
      await this.wakeup.until(this.isInterrupted, performance.now() + backoff(this.config.retry, attempt));
    }
    return false;
  }

  private giveUp({ kind, chunk }: Batch, fault: string): void {
    dropAt(this.context, "retries_exhausted", chunk.count, fault, kind);
    this.current = undefined;
    this.wakeup.wake();
  }

  private async followReload(): Promise<void> {
    if (this.isClosed || this.host.config === this.config) return;
    await this.endHost(performance.now() + Math.max(toMilliseconds(this.config.timeout), CLOSE_MILLISECONDS));
    if (!this.isOver()) this.host = new ModuleHost(this.config, this.context.stage, this.context.telemetry);
  }

  private async endHost(deadline: number): Promise<void> {
    const { name, stage, telemetry } = this.context;
    const fault = await this.host.end(deadline);
    if (fault !== undefined)
      telemetry.warn(`${stage}:close`, () => `The module of sink ${name} did not close: ${fault}`);
  }
}
