// Carbon never acknowledges, and a write that succeeds has only reached our own kernel. But a peer answers the end of a
// connection with its own end only after it has read all that came before. So the sender ends its connection now and
// then, takes the answer as a receipt, and after a failure sends again whatever has no receipt.
import type { HostPort } from "../../net/address.js";
import type { Backlog } from "./backlog.js";

export const RECEIPT_EVERY_MILLISECONDS = 30_000;
/** Sooner after a failure, so that a link that breaks often still makes progress. */
export const RECEIPT_AFTER_FAILURE_MILLISECONDS = 2000;
/**
 * A Carbon that is stopping also closes its side, and may drop its last second of points. So a receipt counts only
 * when the server is still there this much later.
 */
export const PROBATION_MILLISECONDS = 5000;

/** The receipts that do not count yet. */
export class Receipts {
  private readonly onProbation = new Map<NodeJS.Timeout, HostPort>();

  constructor(private readonly backlog: Backlog) {}

  add(server: HostPort, position: number): void {
    const timer = setTimeout(() => {
      this.onProbation.delete(timer);
      this.backlog.confirm(position);
    }, PROBATION_MILLISECONDS);
    this.onProbation.set(timer, server);
  }

  hasOneFrom(server: HostPort): boolean {
    return [...this.onProbation.values()].includes(server);
  }

  /** Makes all that they stood for wait again, with whatever was sent since. */
  revoke(): void {
    for (const timer of this.onProbation.keys()) clearTimeout(timer);
    this.onProbation.clear();
    this.backlog.rewind();
  }
}
