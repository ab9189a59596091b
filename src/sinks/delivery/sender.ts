// Carbon never acknowledges, and a write that succeeds has only reached our own kernel. But a peer answers the end of a
// connection with its own end only after it has read all that came before. So the sender ends its connection now and
// then, takes the answer as a receipt, and after any failure sends again whatever has no receipt.
import { setImmediate as nextTurn } from "node:timers/promises";
import { messageOf, OperatorError } from "../../errors.js";
import { formatHostPort, type HostPort } from "../../net/address.js";
import type { SinkContext } from "../sink.js";
import type { Backlog, Chunk } from "./backlog.js";
import { backoff, type ReconnectConfig } from "./backoff.js";
import { Connection } from "./connection.js";
import { Wakeup } from "./wakeup.js";

export const RECEIPT_EVERY_MILLISECONDS = 30_000;
/** Sooner after a failure, so that a link that breaks often still makes progress. */
const RECEIPT_AFTER_FAILURE_MILLISECONDS = 2000;
/**
 * A Carbon that is stopping also closes its side, and may drop its last second of points. So a receipt counts only
 * when the server is still there this much later.
 */
export const PROBATION_MILLISECONDS = 5000;
/** A connection that lasts this long was no failed attempt, however it ends. */
const STABLE_MILLISECONDS = 2000;
const CLOSING_RETRY_MILLISECONDS = 250;
const BYTES_PER_TURN = 1 << 20;

export interface SenderOptions {
  readonly server: HostPort;
  readonly encode: (chunk: Chunk) => Buffer;
  readonly resend: boolean;
  readonly reconnect: ReconnectConfig;
}

/** Sends a backlog over TCP, in order, for as long as it takes. */
export class Sender {
  sentPoints = 0;
  isConnected = false;
  lastSentAt = -Infinity;
  readonly wakeup = new Wakeup();
  private connection: Connection | undefined;
  private readonly probations = new Set<NodeJS.Timeout>();
  private failures = 0;
  private isLoggedAsUp = false;
  private state: "running" | "closing" | "closed" = "running";
  private readonly running: Promise<void>;

  constructor(
    private readonly backlog: Backlog,
    private readonly options: SenderOptions,
    private readonly context: SinkContext,
  ) {
    this.running = this.run();
  }

  /** Sends what is left until `deadline`. What has no receipt by then waits in the backlog again. */
  async close(deadline: number): Promise<void> {
    if (this.state === "running") this.state = "closing";
    this.wakeup.wake();
    await this.wakeup.until(() => this.state === "closed", deadline);
    this.state = "closed";
    this.connection?.abort();
    this.wakeup.wake();
    await this.running;
    this.revokeReceipts();
  }

  private async run(): Promise<void> {
    while (this.state !== "closed") {
      const connection = (this.connection = new Connection(this.options.server, this.wakeup));
      let connectedAt = Infinity;
      try {
        await connection.established();
        connectedAt = performance.now();
        this.reportUp();
        await this.send(connection);
        this.failures = 0;
      } catch (error) {
        connection.abort();
        if (performance.now() - connectedAt >= STABLE_MILLISECONDS) this.failures = 0;
        await this.recover(error);
      }
      if (this.state === "closing" && this.backlog.waitingPoints === 0) this.state = "closed";
    }
    this.isConnected = false;
    this.wakeup.wake();
  }

  /** Uses one connection until a receipt is due, and gets it. */
  private async send(connection: Connection): Promise<void> {
    const { backlog, options } = this;
    const patience = this.failures > 0 ? RECEIPT_AFTER_FAILURE_MILLISECONDS : RECEIPT_EVERY_MILLISECONDS;
    const isLast = (): boolean => this.state !== "running" && backlog.waitingPoints === 0;
    let receiptDueAt = Infinity;
    let bytesThisTurn = 0;

    while (performance.now() < receiptDueAt && !isLast()) {
      await connection.until(() => backlog.waitingPoints > 0 || isLast(), receiptDueAt);
      const chunk = backlog.take();
      if (!chunk) continue;
      if (!options.resend) backlog.confirm(backlog.position);
      receiptDueAt = Math.min(receiptDueAt, performance.now() + patience);
      await this.write(connection, chunk);
      if ((bytesThisTurn += chunk.bytes.length) < BYTES_PER_TURN) continue;
      bytesThisTurn = 0;
      await nextTurn();
    }

    const { position } = backlog;
    await connection.finish();
    if (this.state !== "running") {
      backlog.confirm(position);
      return;
    }
    const probation = setTimeout(() => {
      this.probations.delete(probation);
      backlog.confirm(position);
    }, PROBATION_MILLISECONDS);
    this.probations.add(probation);
  }

  private async write(connection: Connection, chunk: Chunk): Promise<void> {
    try {
      await connection.write(this.options.encode(chunk));
    } catch (error) {
      if (!this.options.resend) {
        const describe = (): string => `${this.label} broke during a write; up to ${chunk.points} points are lost`;
        this.context.telemetry.drop(
          { stage: `sink:${this.context.name}`, reason: "not_resent" },
          describe,
          chunk.points,
        );
      }
      throw error;
    }
    this.sentPoints += chunk.points;
    this.lastSentAt = performance.now();
    this.wakeup.wake();
  }

  private async recover(error: unknown): Promise<void> {
    const { reconnect } = this.options;
    this.isConnected = false;
    this.revokeReceipts();
    if (this.state === "closed") return;

    if (++this.failures > reconnect.maxAttempts && reconnect.maxAttempts >= 0) {
      this.state = "closed";
      const cause = `${messageOf(error)} (reconnect.maxAttempts is ${reconnect.maxAttempts})`;
      this.context.giveUp(new OperatorError(`${this.label} gave up: ${cause}`));
      return;
    }
    this.context.telemetry.warn(this.label, () => {
      this.isLoggedAsUp = false;
      return `${this.label} is down: ${messageOf(error)}. Holding ${this.backlog.waitingPoints} points and retrying`;
    });
    const { state } = this;
    const wait = state === "closing" ? CLOSING_RETRY_MILLISECONDS : backoff(reconnect, this.failures);
    await this.wakeup.until(() => this.state !== state, performance.now() + wait);
  }

  private revokeReceipts(): void {
    for (const probation of this.probations) clearTimeout(probation);
    this.probations.clear();
    this.backlog.rewind();
  }

  /** The warnings are rate-limited, and only a warning calls for this, so the log ends on the true state. */
  private reportUp(): void {
    if (!this.isLoggedAsUp) this.context.telemetry.log.info({ sink: this.context.name }, `${this.label} is connected`);
    this.isConnected = this.isLoggedAsUp = true;
  }

  private get label(): string {
    return `Sink ${this.context.name} (${formatHostPort(this.options.server)})`;
  }
}
