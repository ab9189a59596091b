import { toBytes, toMilliseconds } from "../../base/settings/values.js";
import { Wakeup } from "../../base/wakeup.js";
import { backoff } from "../delivery/backoff.js";
import { dropAt, type DestinationStatus, type SinkContext } from "../sink.js";
import { sendRequest, type HttpRequest } from "../delivery/http/request.js";
import type { AlertmanagerConfig } from "./config.js";

const ALERTS_PER_REQUEST = 64;
/** A firing alert outlasts this many intervals, so a few lost requests do not resolve it. */
const INTERVALS_TO_LAPSE = 4;

/** Times are milliseconds since the epoch. */
export interface Alert {
  /** The labels as text, by which Alertmanager tells alerts apart. */
  readonly fingerprint: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly annotations: Readonly<Record<string, string>>;
  readonly startsAt: number;
  readonly resolvedAt?: number;
  /** About what it takes in memory. */
  readonly bytes: number;
}

/** One Alertmanager. Only the latest word on each alert waits for it, so an outage builds no backlog. */
export class Target {
  private readonly unsent = new Map<string, Alert>();
  private readonly wakeup = new Wakeup();
  private readonly stop = new AbortController();
  private readonly running: Promise<void>;
  private heldBytes = 0;
  private failures = 0;
  private sent = 0;

  constructor(
    private readonly url: string,
    public config: AlertmanagerConfig,
    private readonly context: SinkContext,
  ) {
    this.running = this.run();
  }

  send(alert: Alert): void {
    const old = this.unsent.get(alert.fingerprint);
    const growth = alert.bytes - (old?.bytes ?? 0);
    // Room for a resolution beside each firing alert.
    const isTooMany = !old && this.unsent.size >= 2 * this.config.maxAlerts;
    if (isTooMany || (growth > 0 && this.heldBytes + growth > toBytes(this.config.queueSize))) {
      this.drop("queue_full", "too many wait for Alertmanager", 1);
      return;
    }
    this.heldBytes += growth;
    if (this.unsent.set(alert.fingerprint, alert).size === 1) this.wakeup.wake();
  }

  status(): Omit<DestinationStatus, "destination"> {
    const { failures, unsent, heldBytes, sent } = this;
    return { connected: failures === 0, heldPoints: unsent.size, heldBytes, sentPoints: sent };
  }

  async close(deadline: number): Promise<void> {
    await this.wakeup.until(() => this.unsent.size === 0, deadline);
    this.stop.abort();
    this.wakeup.wake();
    await this.running;
    if (this.unsent.size > 0) this.drop("shutdown", "it was closed before they were sent", this.unsent.size);
    this.unsent.clear();
    this.heldBytes = 0;
  }

  private readonly isStopped = (): boolean => this.stop.signal.aborted;

  private async run(): Promise<void> {
    const { name, stage, telemetry } = this.context;
    for (;;) {
      await this.wakeup.until(() => this.unsent.size > 0 || this.isStopped());
      if (this.isStopped()) return;
      const batch: Alert[] = [];
      for (const alert of this.unsent.values()) if (batch.push(alert) === ALERTS_PER_REQUEST) break;
      const failure = await sendRequest(
        this.requestFor(batch),
        toMilliseconds(this.config.timeout),
        this.stop.signal,
        this.context.onAnswer,
      );
      this.failures = failure ? this.failures + 1 : 0;
      if (failure?.mayPassLater) {
        if (!this.isStopped()) telemetry.warn(stage, () => `Sink ${name} will try again: ${failure.cause}`);
        const wait = Math.max(failure.retryAfterMilliseconds, backoff(this.config.retry, this.failures));
        await this.wakeup.until(this.isStopped, performance.now() + wait);
        continue;
      }
      if (failure) this.drop("rejected", failure.cause, batch.length);
      else this.sent += batch.length;
      // One that changed meanwhile goes to the back, where it cannot starve the others.
      for (const alert of batch) {
        const latest = this.unsent.get(alert.fingerprint)!;
        this.unsent.delete(alert.fingerprint);
        if (latest !== alert) this.unsent.set(alert.fingerprint, latest);
        else this.heldBytes -= alert.bytes;
      }
      this.wakeup.wake();
    }
  }

  private requestFor(alerts: readonly Alert[]): HttpRequest {
    const lapsesAt = Date.now() + INTERVALS_TO_LAPSE * toMilliseconds(this.config.resendInterval);
    const body = alerts.map(({ labels, annotations, startsAt, resolvedAt = lapsesAt }) => ({
      labels,
      annotations,
      startsAt: new Date(startsAt),
      endsAt: new Date(Math.max(resolvedAt, startsAt)),
    }));
    const url = `${this.url.replace(/\/?(api\/v2\/alerts)?$/, "")}/api/v2/alerts`;
    return { url, method: "POST", headers: this.config.headers, body };
  }

  private drop(reason: string, cause: string, count: number): void {
    dropAt(this.context, reason, count, cause, "alerts");
  }
}
