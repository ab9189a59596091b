import { ROOM } from "./protocol.js";

/** From this many seconds of backlog on, a slow stream is passed over for the sake of the others. */
const BEHIND_SECONDS = 1;
/** The milliseconds that a stream earns with each event: this, divided by the seconds of backlog. */
const EARNED = 0.1;
const LEAST_EARNED = 0.005;
/** The least that a stream may owe, however short the flush interval is. */
const LEAST_CREDIT = 10_000;
/** A room that stands still for longer is ended, so the rest was a pause of the whole machine. */
const MAX_CHARGE = 1000 * ROOM.patienceSeconds;
/** Streams that leave the room idle for a tenth of the time keep up, and owe nothing. */
const FORGIVEN_PER_IDLE_MILLISECOND = 10;
/** What an output or a reinjection costs later, elsewhere. */
const PASSED_ON_MILLISECONDS = 0.005;

export const TOO_SLOW = "the streams are behind, and this one takes more than its share of the time";

/** One stream's account. */
export interface Meter {
  /** The milliseconds that it has taken beyond what it has earned. */
  debt: number;
}

/** Keeps one slow stream from muting the others. Nothing is timed while the streams keep up. */
export class TimeShares {
  /** How long the present task has waited and run. */
  secondsBehind = 0;
  streams = 0;
  passedOn = 0;
  /** The work of a flush comes all at once, and has time until the next. */
  flushMilliseconds = 0;

  get areEnforced(): boolean {
    return this.secondsBehind >= BEHIND_SECONDS && this.streams > 1;
  }

  earn(meter: Meter): void {
    meter.debt = Math.max(0, meter.debt - Math.max(EARNED / this.secondsBehind, LEAST_EARNED));
  }

  rest(meter: Meter, idleMilliseconds: number): void {
    meter.debt = Math.max(0, meter.debt - idleMilliseconds * FORGIVEN_PER_IDLE_MILLISECOND);
  }

  /** False, and the work is not done, for a stream that is over its share. */
  spend<Given>(meter: Meter, work: (given: Given) => void, given: Given): boolean {
    if (meter.debt > Math.max(LEAST_CREDIT, this.flushMilliseconds)) return false;
    const { passedOn } = this;
    const startedAt = performance.now();
    work(given);
    meter.debt += Math.min(performance.now() - startedAt, MAX_CHARGE);
    meter.debt += (this.passedOn - passedOn) * PASSED_ON_MILLISECONDS;
    return true;
  }
}
