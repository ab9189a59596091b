import { isDeepStrictEqual } from "node:util";
import { toBytes, toMilliseconds } from "../../base/settings/values.js";
import { Wakeup } from "../../base/wakeup.js";
import { backoff } from "../delivery/backoff.js";
import { weigh } from "../delivery/weigh.js";
import { dropAt, type DestinationStatus, type Notice, type Sink, type SinkContext } from "../sink.js";
import type { WebhookConfig } from "./config.js";
import { sendRequest, type HttpRequest } from "../delivery/http/request.js";
import { compileRequest, splitNotice } from "./request.js";

/** One request per event, one at a time, so that a resolution never overtakes its alert. */
export class WebhookSink implements Sink<WebhookConfig> {
  /** Events are rendered as they leave, so a reload that mends the URL or a key saves those that wait. */
  private readonly queue: { notice: Notice; bytes: number }[] = [];
  private readonly wakeup = new Wakeup();
  private readonly stop = new AbortController();
  private readonly running: Promise<void>;
  private render: (notice: Notice) => HttpRequest | undefined;
  private heldBytes = 0;
  private sent = 0;
  private isWorking = true;

  constructor(
    private config: WebhookConfig,
    private readonly context: SinkContext,
  ) {
    this.render = compileRequest(config);
    this.running = this.run();
  }

  notify(notice: Notice): void {
    for (const part of splitNotice(notice, this.config)) this.add(part);
  }

  private add(notice: Notice): void {
    const bytes = weigh(notice.isList ? notice.events : notice.events[0]!);
    if (this.heldBytes + bytes > toBytes(this.config.queueSize)) {
      this.drop("queue_full", "its queue is full");
      return;
    }
    this.heldBytes += bytes;
    if (this.queue.push({ notice, bytes }) === 1) this.wakeup.wake();
  }

  reconfigure(config: WebhookConfig): Promise<void> {
    if (!isDeepStrictEqual(config, this.config)) {
      this.render = compileRequest((this.config = config));
      this.wakeup.wake();
    }
    return Promise.resolve();
  }

  /** The URL is a secret, so it cannot name the destination. */
  status(): DestinationStatus[] {
    const { isWorking: connected, queue, heldBytes, sent: sentPoints } = this;
    return [{ destination: "webhook", connected, heldPoints: queue.length, heldBytes, sentPoints }];
  }

  async close(deadline: number): Promise<void> {
    await this.wakeup.until(() => this.queue.length === 0, deadline);
    this.stop.abort();
    this.wakeup.wake();
    await this.running;
    const { length } = this.queue.splice(0);
    this.heldBytes = 0;
    if (length > 0) this.drop("shutdown", "it was closed before they were sent", length);
  }

  private readonly isStopped = (): boolean => this.stop.signal.aborted;

  private async run(): Promise<void> {
    for (;;) {
      await this.wakeup.until(() => this.queue.length > 0 || this.isStopped());
      if (this.isStopped() || !(await this.deliver(this.queue[0]!.notice))) return;
      this.heldBytes -= this.queue.shift()!.bytes;
      this.wakeup.wake();
    }
  }

  /** False if the sink was closed before the event was either sent or given up. */
  private async deliver(notice: Notice): Promise<boolean> {
    const { name, stage, telemetry } = this.context;
    for (let attempt = 1; !this.isStopped(); attempt++) {
      const { config } = this;
      const request = this.render(notice);
      if (!request) {
        this.drop("bad_event", "a value would put . or .. into the path of the URL");
        return true;
      }
      const failure = await sendRequest(
        request,
        toMilliseconds(config.timeout),
        this.stop.signal,
        this.context.onAnswer,
      );
      this.isWorking = !failure;
      if (!failure) {
        this.sent++;
        return true;
      }
      if (this.isStopped()) break;
      const isLast = !failure.mayPassLater || attempt >= config.retry.attempts;
      if (isLast) this.drop(failure.mayPassLater ? "retries_exhausted" : "rejected", failure.cause);
      else telemetry.warn(stage, () => `Sink ${name} will try again: ${failure.cause}`);
      // Retry-After holds for the next event too.
      const wait = Math.max(failure.retryAfterMilliseconds, isLast ? 0 : backoff(config.retry, attempt));
      await this.wakeup.until(() => this.isStopped() || this.config !== config, performance.now() + wait);
      if (isLast) return true;
    }
    return false;
  }

  private drop(reason: string, cause: string, count = 1): void {
    dropAt(this.context, reason, count, cause, "events");
  }
}
