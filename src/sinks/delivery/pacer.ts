// carbon-relay reads faster than it forwards, and drops what its queue of 10,000 points cannot hold. So a backlog is
// sent at a steady rate, which is always above the rate at which new points come.
import type { CatchUp } from "../sink.js";

/** Time that passed unused may be made up for only this far, which bounds a burst. */
const BURST_MILLISECONDS = 100;
/** The live rate is a moving average over about this long, so that a flush is spread over the time to the next. */
const LIVE_SECONDS = 20;
/** Under a high live rate, a fixed surplus would take many times the outage to make it up. */
const LIVE_SURPLUS = 0.5;
/** What takes less than this is no backlog. */
const CAUGHT_UP_SECONDS = 0.25;
/** Under `maxRate`, waiting is the purpose. A wait is watched from the first length on, and reported from the others. */
const CAPPED_SECONDS = { watched: 10, growing: 30, shrinking: 120 };
/** A flush that such a wait began with has arrived by then. */
const ARRIVAL_MILLISECONDS = 5000;
/** Until then, the time left comes from the planned rate, since flushes make the measured one swing. */
const MEASURE_AFTER_SECONDS = 60;

/** In points a second. */
export interface Rates {
  readonly maxRate: number;
  readonly catchUpRate: number;
}

export const UNPACED: Rates = { maxRate: Infinity, catchUpRate: Infinity };

interface Drain {
  readonly startedAt: number;
  readonly isCapped: boolean;
  waitingAtStart: number;
  sent: number;
  /** It then stays so to its end: the gain swings with each flush, and no report means that it has caught up. */
  isReported: boolean;
}

/** Says when the next chunk may go. */
export class Pacer {
  /** For points that a stop would lose: they go fast enough to be sent by then, as far as `maxRate` allows. */
  finishBy = Infinity;
  /** The last chunk, and the time from which it takes up its share of the rate. */
  private last = { count: 0, at: -Infinity };
  private drain: Drain | undefined;
  /** Counts only what comes during a drain, so that a burst which made the backlog does not speed it up. */
  private live = { rate: 0, at: 0 };

  constructor(
    private rates: Rates,
    private readonly waiting: () => number,
  ) {}

  /** A time on `performance.now()`. */
  get readyAt(): number {
    return this.last.at + (1000 * this.last.count) / this.rate;
  }

  get isPacing(): boolean {
    return this.rate < Infinity;
  }

  get catchUp(): CatchUp | undefined {
    if (!this.drain) return undefined;
    const { startedAt, waitingAtStart, sent, isCapped } = this.drain;
    const [waiting, seconds] = [this.waiting(), (performance.now() - startedAt) / 1000];
    const isPlanned = !isCapped && seconds < MEASURE_AFTER_SECONDS;
    const gain = isPlanned ? this.rate - this.liveRate : (waitingAtStart - waiting) / seconds;
    this.drain.isReported ||= !isCapped || seconds >= CAPPED_SECONDS[gain > 0 ? "shrinking" : "growing"];
    if (!this.drain.isReported) return undefined;
    return { sentPoints: sent, totalPoints: sent + waiting, secondsLeft: gain > 0 ? Math.ceil(waiting / gain) : null };
  }

  /** What has piled up under a cap is a backlog once the cap is raised. */
  reconfigure(rates: Rates): void {
    const isRaised = rates.maxRate > this.rates.maxRate;
    this.rates = rates;
    if (isRaised && this.drain?.isCapped) this.begin();
  }

  /** What waits now is a backlog, and so is all that comes before it is gone. */
  begin(isCapped = false): void {
    this.drain = { startedAt: performance.now(), waitingAtStart: this.waiting(), sent: 0, isCapped, isReported: false };
    this.endIfCaughtUp();
  }

  end(): void {
    this.drain = undefined;
  }

  noteArrived(count: number): void {
    const { drain } = this;
    if (!drain) return;
    this.live = { rate: this.liveRate + count / LIVE_SECONDS, at: performance.now() };
    if (drain.isCapped && performance.now() - drain.startedAt < ARRIVAL_MILLISECONDS) drain.waitingAtStart += count;
  }

  noteSent(count: number): void {
    this.last = { count, at: Math.max(this.readyAt, performance.now() - BURST_MILLISECONDS) };
    if (!this.drain && this.rates.maxRate < Infinity && this.waiting() > CAPPED_SECONDS.watched * this.rates.maxRate) {
      this.begin(true);
    }
    if (!this.drain) return;
    this.drain.sent += count;
    this.endIfCaughtUp();
  }

  private get liveRate(): number {
    return this.live.rate * Math.exp((this.live.at - performance.now()) / 1000 / LIVE_SECONDS);
  }

  private get rate(): number {
    const { maxRate, catchUpRate } = this.rates;
    if (!this.drain || this.drain.isCapped) return maxRate;
    const { liveRate } = this;
    const hurried = (1000 * this.waiting()) / Math.max(this.finishBy - performance.now(), 1);
    return Math.min(Math.max(liveRate + Math.max(catchUpRate, LIVE_SURPLUS * liveRate), hurried), maxRate);
  }

  private endIfCaughtUp(): void {
    if (this.waiting() <= CAUGHT_UP_SECONDS * this.rate) this.end();
  }
}
