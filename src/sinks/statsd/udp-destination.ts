import { createSocket, type Socket } from "node:dgram";
import { lookup } from "node:dns/promises";
import { messageOf } from "../../base/errors.js";
import { Wakeup } from "../../base/wakeup.js";
import { formatHostPort, type HostPort } from "../../net/address.js";
import type { LineDestination } from "../delivery/destinations.js";
import { dropAt, type DestinationStatus, type SinkContext } from "../sink.js";

const MAX_WAIT_MILLISECONDS = 50;
const RESOLVE_EVERY_MILLISECONDS = 30_000;
const RESOLVE_RETRY_MILLISECONDS = 1000;
/** What a datagram costs beside its text while it waits, as it does for a slow resolver. */
const OVERHEAD_BYTES = 1000;

export interface UdpOptions {
  readonly server: HostPort;
  readonly datagramBytes: number;
  readonly queueBytes: number;
}

/** Packs lines into datagrams for one server. Nothing is sent twice, and a server that is away loses its lines. */
export class UdpDestination implements LineDestination<UdpOptions> {
  private readonly tally = { connected: true, heldPoints: 0, heldBytes: 0, sentPoints: 0 };
  private readonly wakeup = new Wakeup();
  private readonly sockets = new Map<number, Socket>();
  private resolved: { address: Promise<{ address: string; family: number }>; until: number } | undefined;
  private pending = { text: "", bytes: 0, lines: 0 };
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private options: UdpOptions,
    private readonly context: SinkContext,
  ) {}

  add(line: string): void {
    const bytes = Buffer.byteLength(line);
    if (this.pending.bytes + bytes > this.options.datagramBytes) void this.send();
    this.pending.text += line;
    this.pending.bytes += bytes;
    this.pending.lines++;
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      void this.send();
    }, MAX_WAIT_MILLISECONDS);
  }

  reconfigure(options: UdpOptions): void {
    this.options = options;
    this.resolved = undefined;
  }

  status(): DestinationStatus {
    return { destination: formatHostPort(this.options.server), ...this.tally };
  }

  async close(deadline: number): Promise<void> {
    clearTimeout(this.timer);
    void this.send();
    await this.wakeup.until(() => this.tally.heldPoints === 0, deadline);
    this.isClosed = true;
    const { heldPoints } = this.tally;
    if (heldPoints > 0) dropAt(this.context, "shutdown", heldPoints, "they were not sent before the stop");
    this.tally.heldPoints = this.tally.heldBytes = 0;
    for (const socket of this.sockets.values()) socket.close();
    this.sockets.clear();
  }

  private async send(): Promise<void> {
    const { tally, context, options } = this;
    const { text, lines } = this.pending;
    const bytes = this.pending.bytes + OVERHEAD_BYTES;
    this.pending = { text: "", bytes: 0, lines: 0 };
    if (lines === 0) return;
    if (tally.heldBytes + bytes > options.queueBytes) {
      dropAt(context, "queue_full", lines, `the queue for ${formatHostPort(options.server)} is full`);
      return;
    }
    tally.heldPoints += lines;
    tally.heldBytes += bytes;
    const fault = await this.transmit(text).catch(messageOf);
    if (this.isClosed) return;
    tally.connected = fault === undefined;
    if (fault === undefined) tally.sentPoints += lines;
    else dropAt(context, "write_failed", lines, `for ${formatHostPort(options.server)}, ${fault}`);
    tally.heldPoints -= lines;
    tally.heldBytes -= bytes;
    this.wakeup.wake();
  }

  private async transmit(text: string): Promise<undefined> {
    const { port } = this.options.server;
    const { address, family } = await this.resolve();
    return new Promise((sent, failed) =>
      this.socketFor(family).send(text, port, address, (error) => (error ? failed(error) : sent(undefined))),
    );
  }

  private resolve(): Promise<{ address: string; family: number }> {
    if (this.resolved && performance.now() < this.resolved.until) return this.resolved.address;
    const resolved = (this.resolved = { address: lookup(this.options.server.host), until: Infinity });
    resolved.address.then(
      () => (resolved.until = performance.now() + RESOLVE_EVERY_MILLISECONDS),
      () => (resolved.until = performance.now() + RESOLVE_RETRY_MILLISECONDS),
    );
    return resolved.address;
  }

  private socketFor(family: number): Socket {
    if (this.isClosed) throw new Error("the sink has stopped");
    let socket = this.sockets.get(family);
    // Each send's own callback gets the error too.
    if (!socket) this.sockets.set(family, (socket = createSocket(family === 6 ? "udp6" : "udp4").on("error", () => 0)));
    return socket;
  }
}
