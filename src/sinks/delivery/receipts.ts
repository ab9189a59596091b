// Carbon never acknowledges, and a write that succeeds has only reached our own kernel. But Carbon answers the end of a
// connection with its own end once it has read all that came before. So the sender ends its connection now and then,
// takes the answer as a receipt, and after a failure sends again whatever has no receipt.
//
// A proxy closes connections too, when it gives up on Carbon. Three things keep that from passing for a receipt: the
// close must follow ours promptly (habits.ts), a proxy that has failed gets no points until it passes a probe
// (probe.ts), and a receipt counts only when a later one bears it out (here).
import type { Backlog } from "./backlog.js";

/** The default time between receipts: longer than HAProxy tries with Debian's timeouts, and short of a round 30 s. */
export const RECEIPT_SECONDS = 26;
/** A Carbon that is stopping also closes its side, and may drop its last second of points. */
const PROBATION_MILLISECONDS = 5000;

/** The receipts that do not count yet. */
export class Receipts<Peer> {
  private onProbation: { readonly peer: Peer; readonly at: number; position: number }[] = [];

  constructor(private readonly backlog: Backlog) {}

  get arePending(): boolean {
    return this.onProbation.length > 0;
  }

  /** The peer has read all that was taken from the backlog. */
  add(peer: Peer): void {
    this.bearOut();
    const { position } = this.backlog;
    const covered = this.onProbation.at(-1)?.position ?? this.backlog.confirmed;
    if (position > covered) this.onProbation.push({ peer, at: performance.now(), position });
  }

  /** A peer has shown that it is there, so the receipts that are old enough count. */
  bearOut(): void {
    const count = this.onProbation.findLastIndex(({ at }) => performance.now() - at >= PROBATION_MILLISECONDS) + 1;
    for (const { position } of this.onProbation.splice(0, count)) this.backlog.confirm(position);
  }

  /** For a stop, which has no time for a probation. */
  acceptAll(): void {
    this.onProbation = [];
    this.backlog.confirm(this.backlog.position);
  }

  hasOneFrom(peer: Peer): boolean {
    return this.onProbation.some((receipt) => receipt.peer === peer);
  }

  /** For a replay: what waits again needs a new receipt. */
  followBacklog(): void {
    for (const receipt of this.onProbation) receipt.position = Math.min(receipt.position, this.backlog.position);
  }

  /** Makes all that they stood for wait again, with whatever was sent since. */
  revoke(): void {
    this.onProbation = [];
    this.backlog.rewind();
  }
}
