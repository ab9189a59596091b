import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Annotations } from "../insight/annotations.js";
import { QueryError } from "./errors.js";
import { Lane, type Answer, type Job } from "./lane.js";
import type { Task } from "./protocol.js";

const DEFAULT_LIMITS = { waiting: 64, waitSeconds: 30, runSeconds: 30, heapMegabytes: 256 };

interface Queued extends Job {
  readonly queuedAt: number;
  /** Known only once the lane for light queries has tried it. */
  isHeavy: boolean;
}

/** Runs queries in turn. While one is slow, a second lane tries those behind it, and answers the light ones. */
export class QueryRunner {
  private readonly limits: typeof DEFAULT_LIMITS;
  private readonly main: Lane<Queued>;
  private readonly light: Lane<Queued>;
  /** The oldest comes first. */
  private readonly waiting: Queued[] = [];
  private expiry: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private readonly telemetry: Telemetry,
    annotations: Annotations,
    limits: Partial<typeof DEFAULT_LIMITS> = {},
  ) {
    this.limits = { ...DEFAULT_LIMITS, ...limits };
    const onChange = (heavy?: Queued): void => {
      if (heavy) {
        heavy.isHeavy = true;
        this.waiting.splice(this.waiting.findLastIndex(({ isHeavy }) => isHeavy) + 1, 0, heavy);
      }
      this.dispatch();
    };
    this.main = new Lane({ ...this.limits, takes: "any", annotations, onChange }, telemetry);
    this.light = new Lane({ ...this.limits, takes: "light", annotations, onChange }, telemetry);
  }

  /** Rejects with a `QueryError`. `left` says that the client has gone, which gives its place back. */
  run(task: Task, left?: AbortSignal): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.isClosed) throw stopping();
      if (left?.aborted) throw abandoned();
      if (this.waiting.length >= this.limits.waiting)
        throw this.busy(`${this.limits.waiting} queries are waiting already`);
      const job = { task, queuedAt: performance.now(), resolve, reject, isHeavy: false };
      left?.addEventListener("abort", () => this.abandon(job));
      this.waiting.push(job);
      this.dispatch();
    });
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.expiry);
    for (const job of this.waiting.splice(0)) job.reject(stopping());
    await Promise.all([this.main.close(stopping()), this.light.close(stopping())]);
  }

  private dispatch(): void {
    const { waiting, main, light } = this;
    const { waitSeconds } = this.limits;
    const timeLeft = ({ queuedAt }: Queued): number => queuedAt + 1000 * waitSeconds - performance.now();
    while (waiting[0] && timeLeft(waiting[0]) < 0) {
      waiting.shift()!.reject(this.busy(`it waited for more than ${waitSeconds} s`));
    }
    // A free lane is quicker than one that is starting, unless a heavy query is about to make that one worth having.
    const next = main.job ? undefined : ((waiting[0]?.isHeavy ? undefined : light.surrender()) ?? waiting.shift());
    if (next) main.start(next);
    const untried = waiting.findIndex(({ isHeavy }) => !isHeavy);
    if (main.isSlow && !light.job && untried >= 0) light.start(waiting.splice(untried, 1)[0]!);
    // A streamed answer can keep its lane for much longer than a query may wait.
    clearTimeout(this.expiry);
    if (waiting[0]) this.expiry = setTimeout(() => this.dispatch(), timeLeft(waiting[0]) + 1).unref();
  }

  private abandon(job: Queued): void {
    job.reject(abandoned());
    if (this.waiting.includes(job)) this.waiting.splice(this.waiting.indexOf(job), 1);
    for (const lane of [this.main, this.light]) if (lane.job === job) lane.abandon();
  }

  private busy(cause: string): QueryError {
    const message = `A query was not answered: ${cause}`;
    this.telemetry.drop({ stage: "query", reason: "busy" }, () => message);
    return new QueryError(message, 429);
  }
}

const stopping = (): QueryError => new QueryError("The gateway is stopping", 503);
const abandoned = (): QueryError => new QueryError("The client has left");
