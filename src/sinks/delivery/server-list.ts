import type { HostPort } from "../../net/address.js";

const AVOID_MILLISECONDS = 20_000;
/** Finding a stall out takes over a minute, in which nothing is delivered, so that is not tried again soon. */
const AVOID_STALLED_MILLISECONDS = 600_000;

/** Servers in order of preference. One that fails is passed over for a while. */
export class ServerList {
  private readonly avoidUntil = new Map<HostPort, number>();

  constructor(private readonly servers: readonly HostPort[]) {}

  /** Undefined when all have failed; the list then starts over. */
  next(): HostPort | undefined {
    const server = this.servers.find((one) => (this.avoidUntil.get(one) ?? -Infinity) <= performance.now());
    if (!server) this.avoidUntil.clear();
    return server;
  }

  noteFailure(server: HostPort, hasStalled: boolean): void {
    this.avoidUntil.set(server, performance.now() + (hasStalled ? AVOID_STALLED_MILLISECONDS : AVOID_MILLISECONDS));
  }
}
