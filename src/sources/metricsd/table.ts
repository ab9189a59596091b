import { LargeMap } from "../../base/large-map.js";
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
  /** Where it stands among the series of that interval. */
  position: number;
  /** Summed from intervals, so a step of the clock expires nothing. Undefined after a command. */
  idleSeconds: number | undefined;
}

/** What a spelling is remembered as. */
export interface Named {
  readonly path: string;
  /** The one that was found there last, which spares a known command the search. It may have left since. */
  series: Series | undefined;
}

interface Naming {
  find(host: string, name: string): Named | Refusal;
}

const PATH_TAKEN: Refusal = { reason: "path_taken", explanation: "the new config gives another series the same path" };

/** The series by path and by interval, and their places in the series limit. */
export class SeriesTable {
  byPath = new LargeMap<Series>();
  /** The series that still have the path of an earlier config, by that config. */
  readonly unmoved = new Map<Naming, LargeMap<Series>>();
  /** Of the hosts and names as they came, which may be far longer than their paths. */
  private characters = 0;
  /** Lists, since a large `Set` grows in long pauses. */
  private readonly byInterval = new Map<number, Series[]>();

  constructor(private readonly limit: SeriesLimit) {}

  /** All of them by path, moved or not. */
  get parts(): LargeMap<Series>[] {
    return [...this.unmoved.values(), this.byPath];
  }

  at(named: Named): Series | undefined {
    const { series } = named;
    if (series && this.isWrittenEvery(series.milliseconds, series)) return series;
    return (named.series = this.byPath.get(named.path));
  }

  writtenEvery(milliseconds: number): readonly Series[] {
    return this.byInterval.get(milliseconds) ?? [];
  }

  isWrittenEvery(milliseconds: number, series: Series): boolean {
    return this.byInterval.get(milliseconds)?.[series.position] === series;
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
    if (this.isWrittenEvery(milliseconds, series)) return;
    this.unlist(series);
    const list = this.byInterval.get(milliseconds) ?? [];
    this.byInterval.set(milliseconds, list);
    series.milliseconds = milliseconds;
    series.position = list.push(series) - 1;
  }

  /** Leaves every path free for a new config. `former` has named the series so far. */
  setAside(former: Naming): void {
    this.unmoved.set(former, this.byPath);
    this.byPath = new LargeMap();
  }

  /** For one of `unmoved`, which is in `part`. Where it is refused, it is removed. */
  move(series: Series, part: LargeMap<Series>, to: Named | Refusal): Refusal | undefined {
    part.delete(series.path);
    if ("path" in to && to.path === series.path && !this.byPath.has(to.path)) {
      this.byPath.set(series.path, series);
      return undefined;
    }
    this.release(series);
    if ("path" in to) series.path = to.path;
    const refusal = "path" in to ? (this.byPath.has(to.path) ? PATH_TAKEN : this.add(series)) : to;
    if (refusal) this.discard(series);
    return refusal;
  }

  remove(series: Series, part = this.byPath): void {
    part.delete(series.path);
    this.release(series);
    this.discard(series);
  }

  private release(series: Series): void {
    this.characters -= series.host.length + series.name.length;
    this.limit.release(series.path);
  }

  private discard(series: Series): void {
    this.unlist(series);
    series.metric.clear();
  }

  private unlist(series: Series): void {
    if (!this.isWrittenEvery(series.milliseconds, series)) return;
    const list = this.byInterval.get(series.milliseconds)!;
    const last = list.pop()!;
    if (last !== series) list[(last.position = series.position)] = last;
  }
}
