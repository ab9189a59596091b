import { Worker } from "node:worker_threads";
import { messageOf } from "../../base/errors.js";
import { packageFile } from "../../base/package.js";
import { quote } from "../../base/quote.js";
import { toBytes, toMilliseconds } from "../../base/settings/values.js";
import { waitAtMost } from "../../base/wait.js";
import { Wakeup } from "../../base/wakeup.js";
import type { Point } from "../../model/point.js";
import type { Notice, Outcome } from "../../store/outcome.js";
import type { Swept } from "../../store/sweep.js";
import { backoff } from "../delivery/backoff.js";
import { dropAt, type DestinationStatus, type Sink, type SinkContext } from "../sink.js";
import type { WhisperConfig } from "./config.js";
import { runOnSchedule } from "./cron.js";
import type { Answer, Order, Start } from "./messages.js";
import { BatchQueue } from "./queue.js";

export type WhisperSetup = WhisperConfig & Start;

const RESTART = { delay: "100ms", maxDelay: "10s" };
/** After this many deaths with no answer in between, the batch that comes first is taken for their cause. */
const MAX_TRIES = 3;
/** A thread that hangs in the disk cannot be ended. */
const END_MILLISECONDS = 1000;

/** The embedded store. Points wait here, and a thread, which starts with the first, writes them to Whisper files. */
export class WhisperSink implements Sink<WhisperSetup> {
  private readonly queue = new BatchQueue();
  private readonly wakeup = new Wakeup();
  private worker: Worker | undefined;
  private phase: "waiting" | "open" | "closed" = "open";
  private restart: NodeJS.Timeout | undefined;
  private deaths = 0;
  private isDiskWorking = true;
  private sentPoints = 0;
  private lastProgressAt = -Infinity;
  private stopSweeps: (() => void) | undefined;

  constructor(
    private setup: WhisperSetup,
    private readonly context: SinkContext,
  ) {
    const { predecessor } = context;
    this.scheduleSweeps();
    if (predecessor) this.phase = "waiting";
    void predecessor?.then(() => this.resume());
  }

  write(points: readonly Point[]): void {
    // An idle thread has had no chance to show progress, and is not stalled for that.
    if (this.queue.points === 0) this.lastProgressAt = performance.now();
    this.queue.add(points);
    const dropped = this.queue.trimTo(toBytes(this.setup.queueSize));
    if (dropped > 0) dropAt(this.context, "queue_full", dropped, "the disk does not keep up");
    this.post();
  }

  catchUp(): Promise<void> | undefined {
    const hasRoom = (): boolean => this.queue.bytes < toBytes(this.setup.queueSize) / 2;
    return this.wakeup.whileProgressing(hasRoom, () => this.lastProgressAt);
  }

  reconfigure(setup: WhisperSetup): Promise<void> {
    this.setup = setup;
    this.worker?.postMessage({ policy: setup.policy } satisfies Order);
    this.scheduleSweeps();
    return Promise.resolve();
  }

  status(): DestinationStatus[] {
    const { queue, sentPoints } = this;
    const connected = this.isDiskWorking && this.deaths === 0;
    return [{ destination: this.setup.root, connected, heldPoints: queue.points, heldBytes: queue.bytes, sentPoints }];
  }

  async close(deadline: number): Promise<void> {
    this.stopSweeps?.();
    await this.wakeup.until(() => this.queue.points === 0, deadline);
    this.phase = "closed";
    clearTimeout(this.restart);
    await waitAtMost(
      END_MILLISECONDS,
      this.worker?.terminate().then(() => undefined),
    );
    this.worker?.unref();
    this.queue.takeBackPosted();
    const left = this.queue.trimTo(0);
    if (left > 0) dropAt(this.context, "shutdown", left, "they were not written within shutdownTimeout");
  }

  private resume(): void {
    if (this.phase === "waiting") this.phase = "open";
    this.post();
  }

  private post(): void {
    if (this.phase !== "open") return;
    for (let batch; (batch = this.queue.nextToPost());) {
      if (!this.order({ batch })) return;
    }
  }

  /** False when there is no thread to take it. */
  private order(order: Order): boolean {
    if (this.phase !== "open") return false;
    try {
      (this.worker ??= this.startWorker()).postMessage(order);
      return true;
    } catch (error) {
      this.recover(messageOf(error));
      return false;
    }
  }

  private startWorker(): Worker {
    const { root, policy } = this.setup;
    let cause = "it exited";
    return new Worker(packageFile("dist/sinks/whisper/worker.js"), {
      workerData: { root, policy } satisfies Start,
      // The host program's flags, such as --input-type, can keep a thread from starting.
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
    })
      .on("message", (answer: Answer) => {
        if ("outcome" in answer) this.settle(answer.outcome);
        else if ("notice" in answer) this.show(answer.notice);
        else this.showSwept(answer.swept);
      })
      .on("error", (error) => (cause = messageOf(error)))
      .on("exit", () => this.recover(cause));
  }

  private recover(cause: string): void {
    this.worker = undefined;
    if (this.phase === "closed") return;
    this.phase = "waiting";
    this.show({ level: "error", topic: "thread", message: `Its writer stopped, and is started again: ${cause}` });
    const dropped = ++this.deaths % MAX_TRIES === 0 ? this.queue.settle() : 0;
    if (dropped > 0) dropAt(this.context, "write_failed", dropped, `its writer keeps stopping: ${cause}`);
    this.queue.takeBackPosted();
    this.restart = setTimeout(() => this.resume(), backoff(RESTART, this.deaths));
    this.wakeup.wake();
  }

  private settle({ written, losses }: Outcome): void {
    const { name, stage, telemetry } = this.context;
    this.queue.settle();
    this.sentPoints += written;
    this.deaths = 0;
    this.isDiskWorking = !losses.has("disk_full") && (written > 0 || !losses.has("write_failed"));
    this.lastProgressAt = performance.now();
    for (const [reason, { points, path, cause }] of losses) {
      // A damaged file has had its own message, which is not to be repeated at every flush.
      const intended = reason === "damaged_file";
      const describe = (): string => `Sink ${name} dropped ${points} points: ${quote(path)} ${cause}`;
      telemetry.drop({ stage, reason, intended }, describe, points);
    }
    this.post();
    this.wakeup.wake();
  }

  private scheduleSweeps(): void {
    const { sweep } = this.setup;
    this.stopSweeps?.();
    this.stopSweeps = undefined;
    if (!sweep) return;
    const run = (): void => void this.order({ sweepBefore: Date.now() - toMilliseconds(sweep.after) });
    this.stopSweeps = runOnSchedule(sweep.schedule, run, this.context.telemetry.log);
  }

  private showSwept({ deleted, failed, cause }: Swept): void {
    const { name, telemetry } = this.context;
    telemetry.log[deleted > 0 ? "info" : "debug"]({ deleted }, `Sink ${name} swept away ${deleted} dead series`);
    if (failed > 0) this.show({ level: "warn", topic: "sweep", message: `Cannot sweep ${failed} files: ${cause}` });
  }

  private show({ level, topic, message }: Notice): void {
    const { name, stage, telemetry } = this.context;
    const text = `Sink ${name}: ${message}`;
    if (topic) telemetry.warn(`${stage}:${topic}`, () => text, level);
    else telemetry.log[level]({ stage }, text);
  }
}
