import { setImmediate } from "node:timers/promises";
import type { Refusal } from "../../naming/namer.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import type { Reading } from "./rates.js";
import type { Treatment } from "./series-namer.js";

const IDLE_INTERVALS = 3;
/** A packet may claim any interval, and must not hold a series for ever by that. */
const MAX_INTERVAL_SECONDS = 7 * 86_400;
const SERIES_PER_TURN = 5000;

/** All that is kept per series. `time`, `high` and `low` are its rate baseline, and exist nowhere else. */
export class Series implements Reading {
  time = 0;
  high = 0;
  low = 0;
  // Whole seconds, which V8 stores in place; a fraction would cost every series another allocation.
  seenAt = 0;
  interval = 0;

  constructor(
    /** Also the name under which the limit counts it. */
    public path: string,
    public treatment: Treatment,
  ) {}

  touch(now: number, interval: number): void {
    this.seenAt = Math.ceil(now) | 0;
    this.interval = Math.ceil(Math.min(interval, MAX_INTERVAL_SECONDS)) | 0;
  }
}

/** Seconds on a clock that never steps. */
export function uptime(): number {
  return performance.now() / 1000;
}

/** The held series by key. Each has one place in the limit for as long as it is here. */
export class SeriesTable {
  private readonly series = new Map<string, Series>();

  constructor(private readonly limit: SeriesLimit) {}

  get size(): number {
    return this.series.size;
  }

  get(key: string): Series | undefined {
    return this.series.get(key);
  }

  /** Holds a series under a path; one that is held keeps its baseline. Where the limit refuses, it is held no more. */
  put(key: string, path: string, treatment: Treatment): Series | Refusal {
    const series = this.series.get(key) ?? new Series("", treatment);
    series.treatment = treatment;
    if (series.path === path) return series;
    this.delete(key);
    const refusal = this.limit.admit(path);
    if (refusal) return refusal;
    series.path = path;
    this.series.set(key, series);
    return series;
  }

  delete(key: string): void {
    const series = this.series.get(key);
    if (!series) return;
    this.series.delete(key);
    this.limit.release(series.path);
  }

  /** Forgets idle series, in turns that let packets in between. */
  async expire(afterSeconds: number): Promise<void> {
    const now = uptime();
    let visited = 0;
    for (const [key, { seenAt, interval }] of this.series) {
      if (now - seenAt >= Math.max(afterSeconds, IDLE_INTERVALS * interval)) this.delete(key);
      if (++visited % SERIES_PER_TURN === 0) await setImmediate();
    }
  }

  clear(): void {
    for (const { path } of this.series.values()) this.limit.release(path);
    this.series.clear();
  }
}
