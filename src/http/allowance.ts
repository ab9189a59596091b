import type { FastifyReply } from "fastify";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Connection } from "./connection.js";
import { connectionOf } from "./connections.js";
import { whenOver } from "./when-over.js";

interface Share {
  readonly amount: number;
  readonly connection: Connection;
  readonly onBack: (() => void) | undefined;
}

/** Bytes or places that requests hold until they are over. Clients that have stalled lose theirs to one in need. */
export class Allowance {
  private readonly shares = new Set<Share>();
  private taken = 0;

  constructor(
    private readonly limit: number,
    private readonly telemetry: Telemetry,
  ) {}

  /** False if there is no room. */
  take(reply: FastifyReply, amount: number, onBack?: () => void): boolean {
    if (!this.makeRoom(amount)) return false;
    const share = { amount, connection: connectionOf(reply.request.raw), onBack };
    this.shares.add(share);
    this.taken += amount;
    whenOver(reply, () => this.giveBack(share));
    return true;
  }

  private makeRoom(amount: number): boolean {
    const fits = (): boolean => this.taken + amount <= this.limit;
    if (fits()) return true;
    const stalled = [...this.shares].filter(({ connection }) => connection.isStalled);
    // Nobody is cut off in vain.
    if (stalled.reduce((left, share) => left - share.amount, this.taken) + amount > this.limit) return false;
    for (const share of stalled.sort((a, b) => a.connection.since - b.connection.since)) {
      if (fits()) break;
      const describe = (): string => "Closed an HTTP connection: it had stalled, and another needed what it held";
      this.telemetry.drop({ stage: "http", reason: "stalled" }, describe);
      share.connection.cutOff();
      this.giveBack(share);
    }
    return true;
  }

  private giveBack(share: Share): void {
    if (!this.shares.delete(share)) return;
    this.taken -= share.amount;
    share.onBack?.();
  }
}
