import { Worker } from "node:worker_threads";
import { codeOf, messageOf } from "../base/errors.js";
import { packageFile } from "../base/package.js";
import { quote } from "../base/quote.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { QueryError } from "./errors.js";
import type { Outcome, Task } from "./worker.js";

const DEFAULT_LIMITS = { waiting: 64, waitSeconds: 20, runSeconds: 10, heapMegabytes: 256 };
/** An unused worker ends, which gives its memory back. */
const IDLE_MILLISECONDS = 120_000;

interface Job {
  readonly task: Task;
  readonly queuedAt: number;
  readonly isAbandoned: () => boolean;
  readonly resolve: (body: Uint8Array) => void;
  readonly reject: (error: QueryError) => void;
}

/** Runs queries in turn on a worker thread, which starts with the first and is replaced when one takes too much. */
export class QueryRunner {
  private readonly limits: typeof DEFAULT_LIMITS;
  private readonly waiting: Job[] = [];
  private running: Job | undefined;
  private worker: Worker | undefined;
  /** The running job's deadline, or the idle worker's. */
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private readonly telemetry: Telemetry,
    limits: Partial<typeof DEFAULT_LIMITS> = {},
  ) {
    this.limits = { ...DEFAULT_LIMITS, ...limits };
  }

  /** Gives the response's body, or rejects with a `QueryError`. A task whose client has left is not begun. */
  run(task: Task, isAbandoned = (): boolean => false): Promise<Uint8Array> {
    return new Promise((resolve, reject) => {
      if (this.isClosed) throw stopping();
      if (this.waiting.length >= this.limits.waiting) {
        throw this.refuse("busy", `${this.limits.waiting} queries are waiting already`, 429);
      }
      this.waiting.push({ task, queuedAt: performance.now(), isAbandoned, resolve, reject });
      if (!this.running) this.next();
    });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    for (const job of [this.running, ...this.waiting.splice(0)]) job?.reject(stopping());
    this.running = undefined;
    await this.endWorker();
  }

  private next(): void {
    clearTimeout(this.timer);
    this.running = this.takeJob();
    if (!this.running) {
      this.timer = setTimeout(() => void this.endWorker(), IDLE_MILLISECONDS).unref();
      return;
    }
    const { runSeconds } = this.limits;
    this.timer = setTimeout(() => this.abort("timeout", `over the limit of ${runSeconds} s`, 503), runSeconds * 1000);
    try {
      (this.worker ??= this.startWorker()).postMessage(this.running.task);
    } catch (error) {
      this.abort("failed", messageOf(error), 500);
    }
  }

  private takeJob(): Job | undefined {
    const { waitSeconds } = this.limits;
    for (let job; (job = this.waiting.shift());) {
      if (job.isAbandoned()) job.reject(new QueryError("The client has left"));
      else if (performance.now() - job.queuedAt <= waitSeconds * 1000) return job;
      else job.reject(this.refuse("busy", `it waited for more than ${waitSeconds} s`, 429));
    }
    return undefined;
  }

  private startWorker(): Worker {
    const { heapMegabytes } = this.limits;
    const worker = new Worker(packageFile("dist/query/worker.js"), {
      resourceLimits: { maxOldGenerationSizeMb: heapMegabytes, maxYoungGenerationSizeMb: 16 },
      // A program that embeds the gateway may have flags that a worker refuses.
      execArgv: [],
    });
    worker.on("message", (outcome: Outcome) => {
      if (worker === this.worker) this.finish(outcome);
    });
    worker.on("error", (error) => {
      if (worker !== this.worker) return;
      if (codeOf(error) !== "ERR_WORKER_OUT_OF_MEMORY") this.abort("failed", messageOf(error), 500);
      else this.abort("memory", `over the limit of ${heapMegabytes} MB of memory`, 400);
    });
    return worker;
  }

  private finish({ result, damage }: Outcome): void {
    for (const [file, cause] of damage) {
      this.telemetry.drop(
        { stage: "query", reason: "damaged_file" },
        () => `A query left out ${quote(file)}: ${cause}`,
      );
    }
    if ("body" in result) this.running?.resolve(result.body);
    else this.running?.reject(new QueryError(result.refusal));
    this.next();
  }

  private abort(reason: string, cause: string, status: number): void {
    void this.endWorker();
    this.running?.reject(this.refuse(reason, cause, status));
    this.next();
  }

  private refuse(reason: string, cause: string, status: number): QueryError {
    const message = `A query was not answered: ${cause}`;
    this.telemetry.drop({ stage: "query", reason }, () => message);
    return new QueryError(message, status);
  }

  private async endWorker(): Promise<void> {
    const { worker } = this;
    this.worker = undefined;
    await worker?.terminate();
  }
}

const stopping = (): QueryError => new QueryError("The gateway is stopping", 503);
