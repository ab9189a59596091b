import { quote } from "../../base/quote.js";
import { END_MILLISECONDS, Room } from "../../base/rooms/room.js";
import { toMilliseconds } from "../../base/settings/values.js";
import { Wakeup } from "../../base/wakeup.js";
import type { PointBatch } from "../../model/point-batch.js";
import type { Notice, Outcome } from "../../store/outcome.js";
import type { Swept } from "../../store/sweep.js";
import { dropAt, type DestinationStatus, type Sink, type SinkContext } from "../sink.js";
import type { WhisperConfig } from "./config.js";
import { runOnSchedule } from "./cron.js";
import { Lanes, type LanesSetup } from "./lanes.js";
import type { Answer, Order, Start } from "./messages.js";

export type WhisperSetup = WhisperConfig & Start & LanesSetup;

/** After this many deaths with no answer in between, the chunk that comes first is taken for their cause. */
const MAX_TRIES = 3;
/** How long one call to the disk may take. */
const PATIENCE_SECONDS = 60;

/** The cache and the tag index at their limits, and a census, with room to spare. */
const heapMegabytes = (maxFiles: number): number => Math.min(400 + Math.ceil(maxFiles / 1000), 4096);

/** The embedded store. Points wait in its lanes, and a room writes them: a thread that hangs in the disk could not be ended. */
export class WhisperSink implements Sink<WhisperSetup> {
  private readonly queue: Lanes;
  private readonly wakeup = new Wakeup();
  private readonly room: Room<Order, Answer>;
  private phase: "waiting" | "open" | "closed" = "waiting";
  private deaths = 0;
  private isDiskWorking = true;
  private sentPoints = 0;
  private stopSweeps: (() => void) | undefined;

  constructor(
    private setup: WhisperSetup,
    private readonly context: SinkContext,
  ) {
    this.queue = new Lanes(setup, context, () => this.post());
    const maxFiles = (): number => this.setup.maxFiles;
    this.room = new Room(
      {
        get name() {
          return context.stage;
        },
        script: "dist/sinks/whisper/room.js",
        get heapMegabytes() {
          return heapMegabytes(maxFiles());
        },
        patienceSeconds: PATIENCE_SECONDS,
        niceness: 5,
        onAnswer: (answer) => this.take(answer),
        onFailure: ({ cause }) => this.recover(cause),
        onRestart: () => this.start(),
      },
      context.telemetry,
    );
    this.scheduleSweeps();
    this.start();
  }

  write(points: PointBatch): void {
    this.queue.add(points);
  }

  reconfigure(setup: WhisperSetup): Promise<void> {
    this.setup = setup;
    this.queue.reconfigure(setup);
    this.order({ root: setup.root, policy: setup.policy });
    this.scheduleSweeps();
    return Promise.resolve();
  }

  status(): DestinationStatus[] {
    const connected = this.isDiskWorking && this.deaths === 0;
    return [{ destination: this.setup.root, connected, sentPoints: this.sentPoints, ...this.queue.status() }];
  }

  close(deadline: number): Promise<void> {
    this.stopSweeps?.();
    return this.queue.close(deadline, async (until) => {
      await this.wakeup.until(() => this.queue.status().heldPoints === 0, until - END_MILLISECONDS);
      this.phase = "closed";
      await this.room.close();
    });
  }

  private start(): void {
    if (this.phase === "closed") return;
    this.phase = "open";
    this.order({ root: this.setup.root, policy: this.setup.policy });
    this.post();
  }

  private post(): void {
    for (let chunk; this.phase === "open" && (chunk = this.queue.nextToPost());) this.order({ chunk });
    this.wakeup.wake();
  }

  private order(order: Order): void {
    if (this.phase === "open") this.room.send(order);
  }

  private take(answer: Answer): void {
    if ("outcome" in answer) this.settle(answer.outcome);
    else if ("census" in answer) this.queue.noteCensus(answer.census);
    else if ("notice" in answer) this.show(answer.notice);
    else if ("swept" in answer) this.showSwept(answer.swept);
  }

  private recover(cause: string): void {
    this.phase = "waiting";
    const dropped = ++this.deaths % MAX_TRIES === 0 ? this.queue.settle() : 0;
    if (dropped > 0) dropAt(this.context, "write_failed", dropped, `its writer keeps stopping: ${cause}`);
    this.queue.takeBackPosted();
    this.wakeup.wake();
  }

  private settle({ written, found, losses }: Outcome): void {
    const { name, stage, telemetry } = this.context;
    this.queue.settle();
    this.queue.noteFound(found);
    this.sentPoints += written;
    this.deaths = 0;
    this.isDiskWorking = !losses.has("disk_full") && (written > 0 || !losses.has("write_failed"));
    for (const [reason, { points, path, cause }] of losses) {
      // A damaged file has had its own message, which is not to be repeated at every flush.
      const intended = reason === "damaged_file";
      const describe = (): string => `Sink ${name} dropped ${points} points: ${quote(path)} ${cause}`;
      telemetry.drop({ stage, reason, intended }, describe, points);
    }
    this.post();
  }

  private scheduleSweeps(): void {
    const { sweep } = this.setup;
    this.stopSweeps?.();
    this.stopSweeps = undefined;
    if (!sweep) return;
    const run = (): void => this.order({ sweepBefore: Date.now() - toMilliseconds(sweep.after) });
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
