import { formatHostPort, type HostPort } from "../../net/address.js";
import { Habits } from "./habits.js";
import { Probes } from "./probe.js";

const AVOID_MILLISECONDS = 20_000;
/** Finding a stall out takes over a minute, in which nothing is delivered, so that is not tried again soon. */
const AVOID_STALLED_MILLISECONDS = 600_000;

/** A server, and what is known of it. */
export class Peer {
  readonly habits: Habits;
  readonly probes = new Probes();
  /** Whether it must pass a probe before it gets points. */
  isInDoubt = false;
  avoidUntil = -Infinity;

  constructor(
    readonly address: HostPort,
    receiptInterval: number,
  ) {
    this.habits = new Habits(receiptInterval);
  }

  get name(): string {
    return formatHostPort(this.address);
  }

  avoid(hasStalled: boolean): void {
    this.avoidUntil = performance.now() + (hasStalled ? AVOID_STALLED_MILLISECONDS : AVOID_MILLISECONDS);
  }
}

/** Servers in order of preference. One that fails is passed over for a while. */
export class ServerList {
  all: readonly Peer[] = [];

  /** A server that stays is tried again at once, and keeps what is known of it. */
  set(addresses: readonly HostPort[], receiptInterval: number): void {
    const known = (address: HostPort): Peer | undefined =>
      this.all.find(({ name }) => name === formatHostPort(address));
    this.all = addresses.map((address) => known(address) ?? new Peer(address, receiptInterval));
    for (const { habits } of this.all) habits.receiptInterval = receiptInterval;
    this.startOver();
  }

  /** Undefined when all have failed; the list then starts over. */
  next(): Peer | undefined {
    const peer = this.all.find(({ avoidUntil }) => avoidUntil <= performance.now());
    if (!peer) this.startOver();
    return peer;
  }

  private startOver(): void {
    for (const peer of this.all) peer.avoidUntil = -Infinity;
  }
}
