import type { Telemetry } from "../base/telemetry/telemetry.js";

/** Timers follow a clock that never steps, so the wall clock is looked at at least this often. */
const MAX_SLEEP_MILLISECONDS = 1000;
/** A window that ends later than this has met a pause. Less is a busy machine, which must not mute the streams. */
const PAUSE_MILLISECONDS = 2000;
/** The share of the interval by which a whole window's real length may differ from it. */
const TOLERANCE = 0.1;

export interface Window {
  /** The stamp, in seconds since the epoch. */
  readonly time: number;
  /** The length that rates are taken over. */
  readonly seconds: number;
}

/**
 * Ends windows on multiples of the interval, and stamps each with its end.
 *
 * - After a pause or a step forward, the open window keeps its stamp, and the windows in between are never written.
 * - No stamp is used twice. After a step back, the open window lasts until the clock reaches an unused stamp. The past
 *   before the start counts as used, since an earlier run has written it. Meanwhile `interim` gets each interval's part.
 * - Flushes never overlap. While one is running, the open window grows by whole intervals.
 * - A window is not whole if a pause, a step or a new interval has made it longer or shorter than the interval.
 */
export class WindowClock {
  /** The open window's end, in milliseconds. */
  private end: number;
  private openedAt = performance.now();
  private isExtended = false;
  /** The next multiple of the interval, where that comes before the open window's end. */
  private beat = Infinity;
  private hasParts = false;
  /** When the open window's span began, on both clocks. For the first one that is before the start. */
  private began: { wall: number; steady: number; isOffBeat: boolean };
  private nextInterval: number;
  /** The open window's length, which after a change of the interval may be less than that. */
  private length: number;
  /** Runs of used stamps, oldest first. A new run begins at each step, so that a step forward can be taken back. */
  private readonly used: { first: number; last: number }[];
  private timer: NodeJS.Timeout | undefined;
  private flushing: Promise<void> | undefined;

  /** `flush` and `interim` must not reject. */
  constructor(
    private interval: number,
    private readonly flush: (window: Window, isWhole: boolean) => Promise<void>,
    private readonly telemetry: Telemetry,
    private readonly interim?: (part: Window, isWhole: boolean) => Promise<void>,
  ) {
    this.nextInterval = this.length = interval;
    this.end = this.boundaryAfter(Date.now());
    const wall = this.end - interval;
    this.used = [{ first: -Infinity, last: wall }];
    this.began = { wall, steady: this.openedAt - (Date.now() - wall), isOffBeat: false };
  }

  /** In milliseconds since the epoch. */
  get nextFlush(): number {
    return Math.min(this.beat, this.end);
  }

  start(): void {
    const wait = Math.min(Math.max(this.nextFlush - Date.now(), 1), MAX_SLEEP_MILLISECONDS);
    this.timer = setTimeout(() => {
      this.tick(Date.now());
      this.start();
    }, wait);
  }

  /** The open window keeps its end. */
  setInterval(interval: number): void {
    this.nextInterval = interval;
  }

  /** No window ends after this call. The promise is for a running flush. */
  async stop(): Promise<void> {
    clearTimeout(this.timer);
    await this.flushing;
  }

  private tick(now: number): void {
    if (now < this.end - this.interval) {
      this.moveEnd(now);
    } else if (now >= this.end && this.flushing) {
      this.telemetry.warn("slow flush", () => "A flush took longer than flushInterval, so the open window is extended");
      this.moveEnd(now);
    } else if (now >= this.end) {
      const window = this.openWindow();
      const isWhole = this.measure(now, this.end, this.length) && !this.hasParts;
      this.markUsed(this.end);
      const start = this.end;
      this.interval = this.nextInterval;
      this.end = this.unusedBoundaryAfter(now);
      this.length = this.end > start ? Math.min(this.end - start, this.interval) : this.interval;
      this.openedAt = performance.now();
      this.isExtended = this.hasParts = false;
      this.beat = Infinity;
      this.flushing = this.flush(window, isWhole).finally(() => (this.flushing = undefined));
    }
    if (!this.flushing) this.keepBeat(now);
  }

  private keepBeat(now: number): void {
    const { beat, interval, interim } = this;
    if (!interim) return;
    const next = this.boundaryAfter(now);
    this.beat = next < this.end ? next : Infinity;
    if (now < beat) return;
    const part = { time: beat / 1000, seconds: interval / 1000 };
    this.hasParts = true;
    this.flushing = interim(part, this.measure(now, beat, interval)).finally(() => (this.flushing = undefined));
  }

  /** Whether the window that ends now is whole. What has put its end off the beat does the same to the next one's start. */
  private measure(now: number, end: number, length: number): boolean {
    const { began, interval } = this;
    const steady = performance.now();
    const realLength = steady - began.steady;
    const isNear = (one: number, other: number): boolean => Math.abs(one - other) <= TOLERANCE * interval;
    const isOffBeat = now - end > PAUSE_MILLISECONDS || !isNear(now - began.wall, realLength);
    this.began = { wall: now, steady, isOffBeat };
    return isNear(isOffBeat || began.isOffBeat ? realLength : length, interval);
  }

  private moveEnd(now: number): void {
    this.end = this.unusedBoundaryAfter(now);
    this.isExtended = true;
    if (this.end - now <= this.interval) return;
    const wait = Math.ceil((this.end - now) / 1000);
    this.telemetry.warn(
      "clock",
      () =>
        `The clock stepped back. So as not to overwrite written points, the sinks get the next flush in ${wait} s; ` +
        "restart the gateway to follow the clock at once",
    );
  }

  openWindow(): Window {
    const intervals = this.isExtended ? Math.round((performance.now() - this.openedAt) / this.interval) : 1;
    return { time: this.end / 1000, seconds: (intervals > 1 ? intervals * this.interval : this.length) / 1000 };
  }

  private boundaryAfter(now: number): number {
    return (Math.floor(now / this.interval) + 1) * this.interval;
  }

  private unusedBoundaryAfter(now: number): number {
    let end = this.boundaryAfter(now);
    for (const { first, last } of this.used) if (end >= first && end <= last) end = this.boundaryAfter(last);
    return end;
  }

  private markUsed(stamp: number): void {
    const index = this.used.findLastIndex(({ last }) => last < stamp);
    const before = this.used[index]!;
    // Small gaps are not worth a run of their own, and closing them keeps the list short.
    if (stamp - before.last <= 10 * this.interval) before.last = stamp;
    else this.used.splice(index + 1, 0, { first: stamp, last: stamp });
    if (this.used.length > 64) this.used.splice(0, 2, { first: -Infinity, last: this.used[1]!.last });
  }
}
