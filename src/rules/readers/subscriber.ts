import { messageOf } from "../../base/errors.js";
import type { StreamEvent } from "../../model/event.js";
import { compileCondition, type Condition } from "../condition/compile.js";
import type { Feed, Subscription } from "../protocol.js";
import { EVENTS_PER_STEP, slice, TOO_COSTLY, type Job } from "./job.js";

/** Of the matches that wait for the gateway. With 32 subscribers, that is at most 64 MiB. */
const MAX_UNSENT_CHARACTERS = 1 << 20;
/** A condition earns time by the events that it tests and by the clock, and can save up so much. */
const EARNED = { perEvent: 0.1, perMillisecond: 0.01, atMost: 250 };

/** Tests the events of a channel against one subscriber's condition, after the streams have moved on. */
export class Subscriber implements Job {
  /** Events that were not tested, or that found no room. */
  skipped = 0;
  private holds: Condition | undefined;
  private steps: Iterator<undefined> | undefined;
  private readonly unsent: string[] = [];
  private characters = 0;
  private credit = EARNED.atMost;
  private paidAt = performance.now();
  private error: string | undefined;
  private isOver = false;

  constructor(readonly subscription: Subscription) {}

  get hasWork(): boolean {
    return this.steps !== undefined;
  }

  get hasNews(): boolean {
    return !this.isOver && (this.unsent.length > 0 || this.skipped > 0 || this.error !== undefined);
  }

  offer(events: readonly StreamEvent[]): void {
    if (this.error === undefined) this.steps = this.test(events);
  }

  runSlice(): void {
    const now = performance.now();
    this.credit = Math.min(this.credit + (now - this.paidAt) * EARNED.perMillisecond, EARNED.atMost);
    this.paidAt = now;
    try {
      const { isDone, milliseconds } = slice(this.subscription.condition, this.steps!);
      if ((this.credit -= milliseconds) < 0) throw new Error(TOO_COSTLY);
      if (isDone) this.steps = undefined;
    } catch (error) {
      this.error = messageOf(error);
      this.steps = this.holds = undefined;
    }
  }

  /** At least one event, if there is any. */
  takeFeed(maxCharacters: number): Feed {
    const { id } = this.subscription;
    let [count, characters] = [0, 0];
    while (count < this.unsent.length && characters < maxCharacters) characters += this.unsent[count++]!.length;
    const events = this.unsent.splice(0, count);
    this.characters -= characters;
    if (this.unsent.length > 0) return { id, events, skipped: 0 };
    const { skipped, error } = this;
    this.skipped = 0;
    this.isOver = error !== undefined;
    return { id, events, skipped, error };
  }

  private *test(events: readonly StreamEvent[]): Generator<undefined> {
    const holds = (this.holds ??= compileCondition(this.subscription.condition));
    for (let at = 0; at < events.length; at++) {
      if (at % EVENTS_PER_STEP === 0) yield;
      this.credit += EARNED.perEvent;
      if (holds(events[at]!)) this.keep(events[at]!);
    }
  }

  private keep(event: StreamEvent): void {
    const json = this.characters < MAX_UNSENT_CHARACTERS ? JSON.stringify(event) : undefined;
    if (json === undefined || json.length > MAX_UNSENT_CHARACTERS) this.skipped++;
    else {
      this.unsent.push(json);
      this.characters += json.length;
    }
  }
}
