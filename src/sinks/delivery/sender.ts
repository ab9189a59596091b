import { setImmediate as nextTurn } from "node:timers/promises";
import { messageOf, OperatorError } from "../../errors.js";
import { formatHostPort, type HostPort } from "../../net/address.js";
import { dropAt, type SinkContext } from "../sink.js";
import type { Backlog } from "./backlog.js";
import { backoff, type ReconnectConfig } from "./backoff.js";
import type { Chunk } from "./chunker.js";
import { Connection, StallError } from "./connection.js";
import { RECEIPT_AFTER_FAILURE_MILLISECONDS, RECEIPT_EVERY_MILLISECONDS, Receipts } from "./receipts.js";
import { ServerList } from "./server-list.js";
import type { Wakeup } from "./wakeup.js";

/** A connection that lasts this long was no failed attempt, however it ends. */
const STABLE_MILLISECONDS = 2000;
const CLOSING_RETRY_MILLISECONDS = 250;
const BYTES_PER_TURN = 1 << 20;

export interface SenderOptions {
  /** More than one stand in for each other, in this order. */
  readonly servers: readonly HostPort[];
  readonly encode: (chunk: Chunk) => Buffer;
  readonly resend: boolean;
  readonly reconnect: ReconnectConfig;
}

/** Sends a backlog over TCP, in order, for as long as it takes. receipts.ts says how it knows what has arrived. */
export class Sender {
  sentPoints = 0;
  isConnected = false;
  private servers: ServerList;
  private connection: Connection | undefined;
  private readonly receipts: Receipts;
  /** Rounds in a row in which every server failed. */
  private failures = 0;
  /** Whether the last connection ended without a receipt. */
  private hasFailed = false;
  private loggedAsUp: HostPort | undefined;
  private state: "running" | "closing" | "closed" = "running";
  private readonly running: Promise<void>;

  /** `wakeup` must wake at every change of the backlog. */
  constructor(
    private readonly backlog: Backlog,
    private options: SenderOptions,
    private readonly wakeup: Wakeup,
    private readonly context: SinkContext,
  ) {
    this.servers = new ServerList(options.servers);
    this.receipts = new Receipts(backlog);
    this.running = this.run();
  }

  /** Gets a receipt on the open connection, and makes the next with the new options. */
  reconfigure(options: SenderOptions): void {
    this.options = options;
    this.servers = new ServerList(options.servers);
    this.failures = 0;
    this.wakeup.wake();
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
    this.receipts.revoke();
  }

  private async run(): Promise<void> {
    while (this.state !== "closed") {
      const server = this.servers.next();
      await (server ? this.use(server) : this.pause());
      if (this.state === "closing" && this.backlog.waitingPoints === 0) this.state = "closed";
    }
    this.isConnected = false;
    this.wakeup.wake();
  }

  private async use(server: HostPort): Promise<void> {
    const { options, servers } = this;
    const connection = (this.connection = new Connection(server, this.wakeup));
    let connectedAt = Infinity;
    try {
      await connection.established();
      connectedAt = performance.now();
      this.reportUp(server);
      await this.send(connection, options);
      // A proxy in front of a Carbon that is away takes a connection, and closes it a moment later. That must not pass
      // for a receipt at a stop, which has no time for a probation.
      if (this.hasFailed && this.state === "closing")
        await connection.until(() => false, connectedAt + STABLE_MILLISECONDS);
      const { position } = this.backlog;
      await connection.finish();
      if (this.state === "running") this.receipts.add(server, position);
      else this.backlog.confirm(position);
      this.failures = 0;
      this.hasFailed = false;
    } catch (error) {
      this.hasFailed = true;
      connection.abort();
      if (connectedAt < Infinity || this.receipts.hasOneFrom(server)) this.receipts.revoke();
      if (performance.now() - connectedAt >= STABLE_MILLISECONDS) this.failures = 0;
      servers.noteFailure(server, error instanceof StallError);
      this.reportDown(server, error);
    }
  }

  /** Writes to one connection until a receipt is due. */
  private async send(connection: Connection, options: SenderOptions): Promise<void> {
    const { backlog } = this;
    const patience = this.failures > 0 ? RECEIPT_AFTER_FAILURE_MILLISECONDS : RECEIPT_EVERY_MILLISECONDS;
    const isOver = (): boolean => options !== this.options || (this.state !== "running" && backlog.waitingPoints === 0);
    let receiptDueAt = Infinity;
    let bytesThisTurn = 0;

    while (performance.now() < receiptDueAt && !isOver()) {
      await connection.until(() => backlog.peek() !== undefined || isOver(), receiptDueAt);
      const chunk = options === this.options ? backlog.take() : undefined;
      if (!chunk) continue;
      if (!options.resend) backlog.confirm(backlog.position);
      receiptDueAt = Math.min(receiptDueAt, performance.now() + patience);
      await connection.write(options.encode(chunk)).catch((error: unknown) => {
        if (!options.resend) dropAt(this.context, "not_resent", chunk.count, "the connection broke during their write");
        throw error;
      });
      this.sentPoints += chunk.count;
      this.wakeup.wake();
      if ((bytesThisTurn += chunk.bytes.length) < BYTES_PER_TURN) continue;
      bytesThisTurn = 0;
      await nextTurn();
    }
  }

  /** After every server has failed. */
  private async pause(): Promise<void> {
    const { options, state } = this;
    const { reconnect } = options;
    if (state === "closing" && this.backlog.isDurable) {
      this.state = "closed";
    } else if (++this.failures > reconnect.maxAttempts && reconnect.maxAttempts >= 0) {
      this.state = "closed";
      const servers = options.servers.map(formatHostPort).join(", ");
      const cause = `reconnect.maxAttempts is ${reconnect.maxAttempts}`;
      this.context.giveUp(new OperatorError(`Sink ${this.context.name} gave up on ${servers}, since ${cause}`));
    } else {
      const wait = state === "closing" ? CLOSING_RETRY_MILLISECONDS : backoff(reconnect, this.failures);
      await this.wakeup.until(() => this.state !== state || this.options !== options, performance.now() + wait);
    }
  }

  /** The warnings are rate-limited, and only a warning calls for this again, so the log ends on the true state. */
  private reportUp(server: HostPort): void {
    const { name, telemetry } = this.context;
    if (this.loggedAsUp !== server) telemetry.log.info({ sink: name }, `${this.label(server)} is connected`);
    this.loggedAsUp = server;
    this.isConnected = true;
  }

  private reportDown(server: HostPort, error: unknown): void {
    this.isConnected = false;
    if (this.state === "closed") return;
    this.context.telemetry.warn(this.label(server), () => {
      if (this.loggedAsUp === server) this.loggedAsUp = undefined;
      return `${this.label(server)} is down: ${messageOf(error)}. Holding ${this.backlog.waitingPoints} points`;
    });
  }

  private label(server: HostPort): string {
    return `Sink ${this.context.name} (${formatHostPort(server)})`;
  }
}
