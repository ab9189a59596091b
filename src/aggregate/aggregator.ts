import { toBytes, toSeconds, type Duration } from "../base/settings/values.js";
import type { Steps } from "../base/slices.js";
import { Point } from "../model/point.js";
import { nameEnd } from "../model/tags.js";
import { joinLevels } from "../naming/clean.js";
import type { NamesConfig } from "../naming/config.js";
import type { SeriesLimit } from "../naming/series-limit.js";
import type { Closing } from "./closed.js";
import type { AggregateConfig } from "./config.js";
import { Counters, reportCounter } from "./counters.js";
import type { Flush } from "./flush.js";
import { Gauges } from "./gauges.js";
import { Namespace } from "./namespace.js";
import { IDLE, SeriesTable } from "./series-table.js";
import { Sets } from "./sets/sets.js";
import { Statistics } from "./statistics.js";
import { compileProfiles } from "./timers/profile.js";
import { Timers } from "./timers/timers.js";
import type { Window } from "./window-clock.js";

interface AggregatorSettings {
  readonly flushInterval: Duration;
  readonly statsd: AggregateConfig;
  readonly names: NamesConfig;
}

/** What Etsy's own counters, and its admin port, tell of. */
export interface Traffic {
  readonly packets: number;
  readonly received: number;
  readonly badLines: number;
}

/** The source of lines, which keeps slots in caches of its own. */
export interface Feeder extends Traffic {
  /** False on a front that only passes lines on. */
  readonly aggregates: boolean;
  /** The slots that are marked with 1 will stand for other series. */
  forget(series: SeriesTable, gone: Uint8Array): Steps;
}

const NO_TRAFFIC: Traffic = { packets: 0, received: 0, badLines: 0 };

/** The state of the open window, by metric type. Sources add to the types directly: that is the hot path. */
export class Aggregator {
  readonly counters: Counters;
  /** Holds the gateway's own counters. It is `counters` itself, as in Etsy, unless `numStats` is to leave them out. */
  readonly ownCounters: Counters;
  readonly gauges: Gauges;
  readonly timers: Timers;
  readonly sets: Sets;
  /** Series whose samples bring their own time. They keep no value, and are held only to count against the limit. */
  readonly stamped: SeriesTable;
  namespace: Namespace;
  private feeder: Feeder | undefined;
  private counted = NO_TRAFFIC;
  private readonly restoredOwn = new Set<string>();
  private readonly stampedStatistics = new Statistics();

  constructor(
    public settings: AggregatorSettings,
    limit: SeriesLimit,
  ) {
    const { statsd, names } = settings;
    this.namespace = new Namespace(statsd, names);
    this.counters = new Counters(limit);
    this.ownCounters = statsd.numStats === "all" ? this.counters : new Counters(limit);
    this.gauges = new Gauges(limit);
    this.gauges.repeats = statsd.repeatGauges;
    this.timers = new Timers(limit, toBytes(statsd.memory.timers), compileProfiles(statsd, this.namespace));
    this.sets = new Sets(limit);
    this.sets.budgetBytes = toBytes(statsd.memory.sets);
    this.stamped = new SeriesTable(limit);
  }

  get intervalSeconds(): number {
    return toSeconds(this.settings.flushInterval);
  }

  get traffic(): Traffic {
    return this.feeder ?? NO_TRAFFIC;
  }

  /** The own counters are opened at once, so that saved ones are not taken for a client's. */
  setFeeder(feeder: Feeder | undefined): void {
    this.countTraffic();
    [this.feeder, this.counted] = [feeder, NO_TRAFFIC];
    this.countTraffic();
  }

  expirySeconds(type: keyof AggregateConfig["expireAfter"]): number {
    const expiry = this.settings.statsd.expireAfter[type];
    return expiry === "never" ? Infinity : toSeconds(expiry);
  }

  /** Series keep their values, and the open window is written by the new settings. */
  reconfigure(settings: AggregatorSettings): void {
    const { statsd, names } = (this.settings = settings);
    this.namespace = new Namespace(statsd, names);
    this.gauges.repeats = statsd.repeatGauges;
    this.timers.reconfigure(toBytes(statsd.memory.timers), compileProfiles(statsd, this.namespace));
    this.sets.budgetBytes = toBytes(statsd.memory.sets);
  }

  *heldNames(): Generator<string> {
    for (const series of this.tables) yield* series.heldNames();
  }

  /** Adds what came since the last call to Etsy's own counters, which no rule or limit applies to. */
  countTraffic(): void {
    if (!this.feeder?.aggregates) return;
    const { packets, received, badLines } = this.feeder;
    this.countOwn("bad_lines_seen", badLines - this.counted.badLines);
    this.countOwn("packets_received", packets - this.counted.packets);
    this.countOwn("metrics_received", received - this.counted.received);
    this.counted = { packets, received, badLines };
  }

  /** False for a client's counter. The gateway's own are saved first, so a second of the same name is a client's. */
  restoreOwn(series: string, sum: number): boolean {
    const slot = this.ownCounters.series.find(series);
    if (slot === undefined || this.restoredOwn.has(series)) return false;
    this.restoredOwn.add(series);
    return this.ownCounters.add(slot, sum);
  }

  /** Sets Etsy's `timestamp_lag`, where that is written. */
  noteLag(seconds: number): void {
    const { flushStats, namespace } = this.settings.statsd;
    if (!flushStats || !this.feeder?.aggregates) return;
    this.gauges.set(this.gauges.series.openOwn(joinLevels(namespace.prefixStats, "timestamp_lag")), seconds, false);
  }

  /** The points for a sample that brings its own time. `slot` is one of `stamped`. */
  passThrough(type: "counter" | "gauge", slot: number, value: number, time: number): Point[] {
    const { namespace } = this;
    const series = this.stamped.seriesAt(slot);
    const name = series.slice(0, nameEnd(series));
    const statistics = this.stampedStatistics.clear();
    if (type === "gauge") statistics.add(namespace.gauge, value);
    else reportCounter(value, this.intervalSeconds, namespace, statistics);
    this.stamped.touched[slot] = 1;
    const tags = series.slice(name.length);
    return statistics.columns
      .slice(0, statistics.length)
      .map((column, index) => new Point(namespace.stem(column, name) + tags, statistics.values[index]!, time));
  }

  /**
   * Swaps the open window's state for an empty one. It does no work per sample, so reception barely pauses. An interim
   * window ages no series, since its time comes again in the window that it is part of.
   */
  closeWindow({ time, seconds, isInterim }: Window & { readonly isInterim?: boolean }): Flush {
    const { namespace } = this;
    this.countTraffic();
    this.restoredOwn.clear();
    const closing = (type: keyof AggregateConfig["expireAfter"]): Closing => ({
      seconds,
      ageSeconds: isInterim ? 0 : seconds,
      namespace,
      expireAfterSeconds: this.expirySeconds(type),
    });
    if (!isInterim) this.stamped.closeWindow(seconds, this.expirySeconds("counters"));
    const types = (["counters", "timers", "gauges", "sets"] as const).map((type) =>
      this[type].closeWindow(closing(type)),
    );
    for (const { series, due } of isInterim ? types : []) {
      for (let slot = 0; slot < due.length; slot++)
        if (due[slot] === IDLE && !series.outlives(slot, seconds)) due[slot] = 0;
    }
    // They come first, so that a client's series wins a path that both have.
    if (this.ownCounters !== this.counters) {
      types.unshift({
        ...this.ownCounters.closeWindow({ ...closing("counters"), expireAfterSeconds: 0 }),
        isOwn: true,
      });
    }
    return { types, time, namespace };
  }

  /** A flush reads the names of expired series, so call it only after one has ended. */
  *expire(): Steps {
    for (const series of this.tables) yield* series.removeExpired((gone) => this.feeder?.forget(series, gone));
  }

  private get tables(): SeriesTable[] {
    return [this.counters.series, this.gauges.series, this.timers.series, this.sets.series, this.stamped];
  }

  private countOwn(name: string, amount: number): void {
    const series = joinLevels(this.settings.statsd.namespace.prefixStats, name);
    this.ownCounters.add(this.ownCounters.series.openOwn(series), amount);
  }
}
