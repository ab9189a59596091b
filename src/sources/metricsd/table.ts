import type { Refusal } from "../../naming/namer.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import type { Metric } from "./metrics.js";
import type { Kind } from "./wire.js";

export interface Series {
  readonly host: string;
  readonly name: string;
  readonly kind: Kind;
  readonly metric: Metric;
  path: string;
  /** How often it is written. */
  milliseconds: number;
  /** Summed from intervals, so a step of the clock expires nothing. Undefined after a command. */
  idleSeconds: number | undefined;
}

/** The series by path and by interval, and their places in the series limit. */
export class SeriesTable {
  readonly byPath = new Map<string, Series>();
  /** Of the hosts and names as they came, which may be far longer than their paths. */
  private characters = 0;
  private readonly byInterval = new Map<number, Set<Series>>();

  constructor(private readonly limit: SeriesLimit) {}

  writtenEvery(milliseconds: number): ReadonlySet<Series> {
    return this.byInterval.get(milliseconds) ?? new Set();
  }

  add(series: Series): Refusal | undefined {
    const refusal = this.limit.checkSpellings(this.characters) ?? this.limit.admit(series.path);
    if (refusal) return refusal;
    this.characters += series.host.length + series.name.length;
    this.byPath.set(series.path, series);
    this.setInterval(series, series.milliseconds);
    return undefined;
  }

  setInterval(series: Series, milliseconds: number): void {
    this.byInterval.get(series.milliseconds)?.delete(series);
    series.milliseconds = milliseconds;
    this.byInterval.set(milliseconds, (this.byInterval.get(milliseconds) ?? new Set<Series>()).add(series));
  }

  /** Its metric is left as it is, for the series to come back under another path. */
  takeOut(series: Series): void {
    this.byPath.delete(series.path);
    this.byInterval.get(series.milliseconds)?.delete(series);
    this.characters -= series.host.length + series.name.length;
    this.limit.release(series.path);
  }

  remove(series: Series): void {
    this.takeOut(series);
    series.metric.clear();
  }
}
