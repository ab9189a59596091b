import { connect, type Socket } from "node:net";
import type { HostPort } from "../../net/address.js";
import type { Wakeup } from "./wakeup.js";

const CONNECT_MILLISECONDS = 5000;
/** How long a peer may take nothing. Carbon pauses its reading while its cache is full, so this is generous. */
export const STALL_MILLISECONDS = 60_000;

export class StallError extends Error {
  override message = "the peer stopped reading";
}

/** One TCP connection that only writes. Each wait throws when the connection breaks or takes too long. */
export class Connection {
  private readonly socket: Socket;
  private fault: Error | undefined;
  private peerHasClosed = false;

  constructor(
    { host, port }: HostPort,
    private readonly wakeup: Wakeup,
  ) {
    // Each connection resolves the name anew, so a Carbon that moved is found.
    this.socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 });
    this.socket.on("error", (error) => (this.fault ??= error));
    this.socket.on("end", () => (this.peerHasClosed = true));
    for (const event of ["connect", "drain", "end", "close"]) this.socket.on(event, wakeup.wake);
    // Only a socket that is read shows that the peer has closed its side.
    this.socket.resume();
  }

  async established(): Promise<void> {
    const deadline = performance.now() + CONNECT_MILLISECONDS;
    if (!(await this.until(() => !this.socket.connecting, deadline))) throw new Error("the connection timed out");
  }

  /** Resolves when the socket has room for more. */
  async write(bytes: Buffer): Promise<void> {
    this.socket.write(bytes);
    const deadline = performance.now() + STALL_MILLISECONDS;
    if (!(await this.until(() => !this.socket.writableNeedDrain, deadline))) throw new StallError();
  }

  /** Closes our side and waits for the peer to close its own, which it does once it has read everything. */
  async finish(): Promise<void> {
    this.socket.end();
    const isOver = (): boolean => this.peerHasClosed || this.socket.destroyed;
    await this.wakeup.until(isOver, performance.now() + STALL_MILLISECONDS);
    if (this.fault) throw this.fault;
    if (!this.peerHasClosed) throw new StallError();
    if (this.socket.writableLength > 0) throw new Error("the peer closed the connection");
  }

  async until(holds: () => boolean, deadline: number): Promise<boolean> {
    const isBroken = (): boolean => this.peerHasClosed || this.socket.destroyed;
    const held = await this.wakeup.until(() => isBroken() || holds(), deadline);
    if (isBroken()) throw this.fault ?? new Error("the peer closed the connection");
    return held;
  }

  /** Resets rather than closes: the kernel would go on sending old data, which could land over newer. */
  abort(): void {
    if (this.socket.destroyed) return;
    if (this.socket.connecting || this.socket.writableEnded) this.socket.destroy();
    else this.socket.resetAndDestroy();
  }
}
