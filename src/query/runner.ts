import { Room, type RoomFailure } from "../base/rooms/room.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { QueryError } from "./errors.js";
import type { Report, Task } from "./protocol.js";

const DEFAULT_LIMITS = { waiting: 64, waitSeconds: 20, runSeconds: 10, heapMegabytes: 256 };
/** An unused process ends, which gives its memory back. */
const IDLE_MILLISECONDS = 120_000;
/** How long a query goes on once its client has left. Most end sooner than a new process would start. */
const ABANDONED_MILLISECONDS = 1000;

const REFUSALS = {
  memory: { reason: "memory", status: 400 },
  stuck: { reason: "timeout", status: 503 },
  crashed: { reason: "failed", status: 503 },
} as const;

export interface Answer {
  readonly contentType: string;
  readonly body: Buffer;
}

interface Job {
  readonly task: Task;
  readonly queuedAt: number;
  readonly resolve: (answer: Answer) => void;
  readonly reject: (error: QueryError) => void;
  /** Until the room has begun it, a crash is not this query's doing, and it is sent once more. */
  mayRetry: boolean;
  arriving?: Answer & { filled: number };
}

/** Runs queries in turn in a process, which starts with the first and is replaced when one takes too much. */
export class QueryRunner {
  private readonly limits: typeof DEFAULT_LIMITS;
  private readonly room: Room<Task, Report>;
  private readonly waiting = new Set<Job>();
  private running: Job | undefined;
  /** The running job's deadline, or the idle room's. */
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private readonly telemetry: Telemetry,
    limits: Partial<typeof DEFAULT_LIMITS> = {},
  ) {
    const { heapMegabytes, runSeconds } = (this.limits = { ...DEFAULT_LIMITS, ...limits });
    this.room = new Room(
      {
        name: "queries",
        script: "dist/query/room.js",
        heapMegabytes,
        // A query holds the room's event loop for as long as it runs, so its own deadline comes first.
        patienceSeconds: 2 * runSeconds,
        niceness: 10,
        onAnswer: (report) => this.take(report),
        onFailure: (failure) => this.fail(failure),
      },
      telemetry,
    );
  }

  /** Rejects with a `QueryError`. `left` says that the client has gone, which gives its place back. */
  run(task: Task, left?: AbortSignal): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.isClosed) throw stopping();
      if (left?.aborted) throw abandoned();
      if (this.waiting.size >= this.limits.waiting) {
        throw this.refuse("busy", `${this.limits.waiting} queries are waiting already`, 429);
      }
      const job = { task, queuedAt: performance.now(), resolve, reject, mayRetry: true };
      left?.addEventListener("abort", () => this.abandon(job));
      this.waiting.add(job);
      if (!this.running) this.next();
    });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    for (const job of [this.running, ...this.waiting]) job?.reject(stopping());
    this.waiting.clear();
    this.running = undefined;
    await this.room.end();
  }

  private next(): void {
    clearTimeout(this.timer);
    this.running = this.takeJob();
    if (!this.running) {
      this.timer = setTimeout(() => void this.room.end(), IDLE_MILLISECONDS).unref();
      return;
    }
    const { runSeconds } = this.limits;
    const tooLong = { reason: "stuck", cause: `it went over the limit of ${runSeconds} s` } as const;
    this.timer = setTimeout(() => this.room.fail(tooLong), runSeconds * 1000);
    this.room.send(this.running.task);
  }

  private takeJob(): Job | undefined {
    const { waitSeconds } = this.limits;
    for (const job of this.waiting) {
      this.waiting.delete(job);
      if (performance.now() - job.queuedAt <= waitSeconds * 1000) return job;
      job.reject(this.refuse("busy", `it waited for more than ${waitSeconds} s`, 429));
    }
    return undefined;
  }

  private take(report: Report): void {
    const job = this.running;
    if (!job) return;
    switch (report.kind) {
      case "begun":
        job.mayRetry = false;
        return;
      case "damage": {
        const describe = (): string => `A query left out ${report.example}`;
        this.telemetry.drop({ stage: "query", reason: "damaged_file" }, describe, report.files);
        return;
      }
      case "refusal":
        job.reject(new QueryError(report.message));
        this.next();
        return;
      case "head":
        job.arriving = { contentType: report.contentType, body: Buffer.allocUnsafe(report.bytes), filled: 0 };
        break;
      case "chunk":
        job.arriving!.body.set(report.bytes, job.arriving!.filled);
        job.arriving!.filled += report.bytes.length;
    }
    const { filled, ...answer } = job.arriving!;
    if (filled < answer.body.length) return;
    job.resolve(answer);
    this.next();
  }

  private fail(failure: RoomFailure): void {
    const job = this.running;
    if (!job) return;
    if (job.mayRetry && failure.reason !== "stuck") {
      job.mayRetry = false;
      this.room.send(job.task);
      return;
    }
    const { reason, status } = REFUSALS[failure.reason];
    job.reject(this.refuse(reason, failure.cause, status));
    this.next();
  }

  private abandon(job: Job): void {
    if (!this.waiting.delete(job) && job !== this.running) return;
    job.reject(abandoned());
    if (job !== this.running) return;
    setTimeout(() => {
      if (job !== this.running) return;
      void this.room.end();
      this.next();
    }, ABANDONED_MILLISECONDS).unref();
  }

  private refuse(reason: string, cause: string, status: number): QueryError {
    const message = `A query was not answered: ${cause}`;
    this.telemetry.drop({ stage: "query", reason }, () => message);
    return new QueryError(message, status);
  }
}

const stopping = (): QueryError => new QueryError("The gateway is stopping", 503);
const abandoned = (): QueryError => new QueryError("The client has left");
