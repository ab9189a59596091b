/** From this many seconds of backlog on, a slow stream is passed over for the sake of the others. */
const BEHIND_SECONDS = 1;
/** The milliseconds that a stream earns with each event: this, divided by the seconds of backlog. */
const EARNED = 0.1;
const LEAST_EARNED = 0.005;
/** Enough that a pause of the process is not held against the stream that it struck. */
const MAX_DEBT = 2000;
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

  get areEnforced(): boolean {
    return this.secondsBehind >= BEHIND_SECONDS && this.streams > 1;
  }

  earn(meter: Meter): void {
    meter.debt = Math.max(0, meter.debt - Math.max(EARNED / this.secondsBehind, LEAST_EARNED));
  }

  /** False, and the work is not done, for a stream that is over its share. */
  spend<Given>(meter: Meter, work: (given: Given) => void, given: Given): boolean {
    if (meter.debt > MAX_DEBT) return false;
    const { passedOn } = this;
    const startedAt = performance.now();
    work(given);
    meter.debt += performance.now() - startedAt + (this.passedOn - passedOn) * PASSED_ON_MILLISECONDS;
    return true;
  }
}
