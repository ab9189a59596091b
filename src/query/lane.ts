import { Readable } from "node:stream";
import { Room, type RoomFailure } from "../base/rooms/room.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Annotations } from "../insight/annotations.js";
import { QueryError } from "./errors.js";
import { PART_BYTES, type Order, type Report, type Task } from "./protocol.js";

/** An unused process ends, which gives its memory back. */
const IDLE_SECONDS = 120;
/** How long a query goes on once its client has left. Most end sooner than a new process would start. */
const ABANDONED_SECONDS = 1;
/** For an answer that is streamed, and so holds its room until the client has read it. */
const STREAM_SECONDS = 120;
/** When a query counts as slow: soon where another room can help out, and late where it costs the process. */
const SLOW_SECONDS = { any: 0.1, light: 2 };

const REFUSALS = {
  memory: { reason: "memory", status: 400 },
  stuck: { reason: "timeout", status: 503 },
  crashed: { reason: "failed", status: 503 },
} as const;

export interface Answer {
  readonly contentType: string;
  /** A stream fails if the rest of it cannot be had. */
  readonly body: Buffer | Readable;
}

export interface Job {
  readonly task: Task;
  readonly resolve: (answer: Answer) => void;
  readonly reject: (error: QueryError) => void;
}

interface Run<Queued> {
  readonly job: Queued;
  /** Until the room has begun it, a crash is not this query's doing, and it is sent once more. */
  mayRetry: boolean;
  contentType: string;
  readonly chunks: Uint8Array[];
  stream?: Readable;
  isBegun?: boolean;
  isPaused?: boolean;
  isSlow?: boolean;
  isAbandoned?: boolean;
}

interface LaneOptions<Queued> {
  readonly takes: keyof typeof SLOW_SECONDS;
  readonly runSeconds: number;
  readonly heapMegabytes: number;
  readonly annotations: Annotations;
  /** The lane has become free or slow. It gives a job back that was too heavy for it. */
  readonly onChange: (heavy?: Queued) => void;
}

/** Runs one query at a time in a process, which starts with the first and is replaced when one takes too much. */
export class Lane<Queued extends Job> {
  private readonly room: Room<Order, Report>;
  private run: Run<Queued> | undefined;
  private readonly timers = new Map<string, NodeJS.Timeout>();

  constructor(
    private readonly options: LaneOptions<Queued>,
    private readonly telemetry: Telemetry,
  ) {
    this.room = new Room(
      {
        name: options.takes === "any" ? "queries" : "light-queries",
        script: "dist/query/room.js",
        heapMegabytes: options.heapMegabytes,
        // A query holds the room's event loop for as long as it runs, so its own deadline comes first.
        patienceSeconds: 2 * options.runSeconds,
        // Low enough to leave most of a shared core to the gateway, and high enough to answer on an overloaded machine.
        niceness: 5,
        onAnswer: (report) => this.run && this.take(this.run, report),
        onFailure: (failure) => this.run && this.fail(this.run, failure),
      },
      telemetry,
    );
  }

  get job(): Queued | undefined {
    return this.run?.job;
  }

  get isSlow(): boolean {
    return this.run?.isSlow === true;
  }

  start(job: Queued, mayRetry = true): void {
    this.clearTimers();
    this.run = { job, mayRetry, contentType: "", chunks: [] };
    this.setDeadline(this.options.runSeconds);
    this.room.send({ task: job.task, mustBeLight: this.options.takes === "light" });
  }

  /** Gives its job up if that still waits for the process to start. */
  surrender(): Queued | undefined {
    const { run } = this;
    if (!run || run.isAbandoned || this.room.hasAnswered) return undefined;
    this.run = undefined;
    this.clearTimers();
    void this.room.end();
    return run.job;
  }

  /** For when the client of its job has left. */
  abandon(): void {
    this.run!.isAbandoned = true;
    this.run!.stream?.destroy();
    // On a busy machine, impatient clients would otherwise end each new process before it had started.
    if (this.run!.isBegun) this.after("abandoned", ABANDONED_SECONDS, () => this.endRoom());
  }

  close(reason: QueryError): Promise<void> {
    this.refuse(reason);
    this.run = undefined;
    this.clearTimers();
    return this.room.end();
  }

  private take(run: Run<Queued>, report: Report): void {
    switch (report.kind) {
      case "begun":
        [run.isBegun, run.mayRetry] = [true, false];
        this.after("slow", SLOW_SECONDS[this.options.takes], () => this.noteSlowness(run));
        if (run.isAbandoned) this.abandon();
        return;
      case "marks":
        this.room.send(this.options.annotations.marksFrom(report.from));
        return;
      case "damage": {
        const describe = (): string => `A query left out ${report.example}`;
        this.telemetry.drop({ stage: "query", reason: "damaged_file" }, describe, report.files);
        return;
      }
      case "head":
        run.contentType = report.contentType;
        return;
      case "chunk":
        (run.stream ?? run.chunks).push(report.bytes);
        return;
      case "pause":
        run.isPaused = true;
        if ((run.stream ??= this.openStream(run)).readableLength < PART_BYTES) this.resume(run);
        return;
      case "heavy":
        this.finish(run);
        return;
      case "refusal":
        this.refuse(new QueryError(report.message));
        this.finish();
        return;
      case "end":
        if (run.stream?.destroyed === false) {
          // What a stream still holds is counted nowhere else, so there is one at a time.
          run.stream.once("close", () => this.finishIf(run)).push(null);
          return;
        }
        run.job.resolve({ contentType: run.contentType, body: Buffer.concat(run.chunks) });
        this.finish();
    }
  }

  private openStream(run: Run<Queued>): Readable {
    const stream = new Readable({ highWaterMark: PART_BYTES, read: () => this.resume(run) });
    // Its reader hears of a fault, if it has one yet.
    stream.on("error", () => undefined);
    for (const chunk of run.chunks.splice(0)) stream.push(chunk);
    this.setDeadline(STREAM_SECONDS);
    run.job.resolve({ contentType: run.contentType, body: stream });
    return stream;
  }

  private resume(run: Run<Queued>): void {
    if (this.run !== run || !run.isPaused || run.isAbandoned) return;
    run.isPaused = false;
    this.room.send("more");
  }

  private noteSlowness(run: Run<Queued>): void {
    if (this.options.takes === "light") {
      this.endRoom(run);
      return;
    }
    run.isSlow = true;
    this.options.onChange();
  }

  private fail(run: Run<Queued>, failure: RoomFailure): void {
    if (run.mayRetry && failure.reason !== "stuck" && !run.isAbandoned) {
      this.start(run.job, false);
      return;
    }
    const { reason, status } = REFUSALS[failure.reason];
    const message = `A query was not answered: ${failure.cause}`;
    this.telemetry.drop({ stage: "query", reason }, () => message);
    this.refuse(new QueryError(message, status));
    this.finish();
  }

  private refuse(error: QueryError): void {
    this.run?.job.reject(error);
    this.run?.stream?.destroy(error);
  }

  private endRoom(heavy?: Run<Queued>): void {
    void this.room.end();
    this.finish(heavy);
  }

  private finishIf(run: Run<Queued>): void {
    if (this.run === run) this.finish();
  }

  private finish(heavy?: Run<Queued>): void {
    this.run = undefined;
    this.clearTimers();
    this.after("idle", IDLE_SECONDS, () => void this.room.end());
    this.options.onChange(heavy?.isAbandoned ? undefined : heavy?.job);
  }

  private setDeadline(seconds: number): void {
    const tooLong = { reason: "stuck", cause: `it went over the limit of ${seconds} s` } as const;
    this.after("deadline", seconds, () => this.room.fail(tooLong));
  }

  private after(name: string, seconds: number, act: () => void): void {
    clearTimeout(this.timers.get(name));
    this.timers.set(name, setTimeout(act, 1000 * seconds).unref());
  }

  private clearTimers(): void {
    for (const timer of this.timers.values()) clearTimeout(timer);
  }
}
