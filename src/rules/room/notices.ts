import { createHash } from "node:crypto";
import { Wakeup } from "../../base/wakeup.js";
import type { Notice } from "../../sinks/sink.js";
import { asSent } from "../sender-clocks.js";
import type { Outbox } from "./outbox.js";

/** Notices wait for others this long, or up to this many events, since one write to the journal serves them all. */
const HOLD_MILLISECONDS = 25;
const MAX_HELD_EVENTS = 2000;
/** Longer than the sinks wait for their disk. */
const MAX_STORING_MILLISECONDS = 3000;

/**
 * Numbers the notices, and holds each until its cause is in the journal, so that no receiver learns of an alert which a
 * crash would make the streams forget. Running the journal again gives the same numbers, and so the same ids.
 */
export class Notices {
  issued = 0;
  /** The sinks have those up to this number. */
  stored = 0;
  private held: [sink: string, notice: Notice, number: number][] = [];
  private heldEvents = 0;
  private heldSince = 0;
  private readonly progress = new Wakeup();

  constructor(private readonly outbox: Outbox) {}

  get areHeld(): boolean {
    return this.held.length > 0;
  }

  get areDue(): boolean {
    return (
      this.areHeld && (this.heldEvents >= MAX_HELD_EVENTS || performance.now() - this.heldSince >= HOLD_MILLISECONDS)
    );
  }

  readonly add = (sink: string, { stream, events, isList, isWithdrawal }: Omit<Notice, "id">): void => {
    const number = ++this.issued;
    if (number <= this.stored) return;
    // The number alone would come again if the saved state were lost.
    const { host, service, state, metric, time } = events.at(-1)!;
    const facts = JSON.stringify([number, sink, stream, host, service, state, metric, time]);
    const id = createHash("sha256").update(facts).digest("hex").slice(0, 32);
    if (!this.areHeld) this.heldSince = performance.now();
    this.held.push([sink, { id, stream, events: events.map(asSent), isList, isWithdrawal }, number]);
    this.heldEvents += events.length;
  };

  release(): void {
    for (const held of this.held) this.outbox.addNotice(...held);
    [this.held, this.heldEvents] = [[], 0];
  }

  noteStored(number: number): void {
    this.stored = Math.max(this.stored, number);
    this.progress.wake();
  }

  /** Undefined if they are. */
  allStored(): Promise<unknown> | undefined {
    const areStored = (): boolean => this.stored >= this.issued;
    return areStored() ? undefined : this.progress.until(areStored, performance.now() + MAX_STORING_MILLISECONDS);
  }
}
