// MetricsD datagrams in, points out at each series' own interval.
import { isDeepStrictEqual } from "node:util";
import { WindowClock, type Window } from "../../aggregate/window-clock.js";
import type { Receive } from "../../base/bytes/block.js";
import { messageOf } from "../../base/errors.js";
import type { LargeMap } from "../../base/large-map.js";
import { quote } from "../../base/quote.js";
import { toBytes, toSeconds } from "../../base/settings/values.js";
import { runAtOnce, runInSlices, type Steps } from "../../base/slices.js";
import { eventOfPoint } from "../../model/event.js";
import { NO_POINTS, PointBatch } from "../../model/point-batch.js";
import type { NamesConfig } from "../../naming/config.js";
import type { Refusal } from "../../naming/namer.js";
import { describeSeries, reportSharedPath } from "../../naming/shared-path.js";
import type { ReceiveLarge } from "../../net/listener.js";
import type { Work } from "../../net/in-turns.js";
import type { Source, SourceContext } from "../source.js";
import type { MetricsdConfig } from "./config.js";
import { NEW_METRIC } from "./metrics.js";
import { Paths } from "./paths.js";
import type { Budget } from "./reservoir.js";
import { SeriesTable, type Named, type Series } from "./table.js";
import { readPacket, type Command } from "./wire.js";

interface Settings {
  readonly metricsd: MetricsdConfig;
  readonly names: NamesConfig;
}

const BATCH_POINTS = 100;
const SERIES_PER_STEP = 100;

const NOT_TEXT: Refusal = { reason: "bad_string", explanation: "its name is not UTF-8" };
const NOT_FINITE: Refusal = { reason: "not_finite", explanation: "its value is not a finite number" };

export class MetricsdSource implements Source<Settings> {
  packets = 0;
  received = 0;

  private readonly table: SeriesTable;
  private readonly budget: Budget;
  /** By interval. Each starts with its first series. */
  private readonly clocks = new Map<number, WindowClock>();
  /** The intervals whose open window has been reported in parts, since the clock was set back. */
  private readonly parted = new Set<number>();
  private paths: Paths;
  private deadline = Infinity;
  private moving: Promise<void> | undefined;

  constructor(
    private settings: Settings,
    private readonly context: SourceContext,
  ) {
    this.table = new SeriesTable(context.limit);
    this.budget = { most: toBytes(settings.metricsd.sampleMemory), used: 0 };
    this.paths = new Paths(settings.metricsd, settings.names);
  }

  get seriesCount(): number {
    return this.table.parts.reduce((sum, { size }) => sum + size, 0);
  }

  *heldNames(): Generator<string> {
    for (const part of this.table.parts) yield* part.keys();
  }

  readonly receive: Receive = (block, start, end) => runAtOnce(this.takePacket(block.bytes.subarray(start, end)));

  readonly receiveLarge: ReceiveLarge = (block, start, end) =>
    this.takePacket(Buffer.from(block.bytes.subarray(start, end)));

  /**
   * Series keep their values, under the paths and intervals that the new config gives them. They move in steps, and one
   * that is sent or written meanwhile moves first.
   */
  reconfigure(next: Settings): void {
    const { metricsd, names } = this.settings;
    this.settings = next;
    if (isDeepStrictEqual([metricsd, names], [next.metricsd, next.names])) return;
    this.budget.most = toBytes(next.metricsd.sampleMemory);
    this.table.setAside(this.paths);
    this.paths = new Paths(next.metricsd, next.names);
    if (this.table.unmoved.size === 1) this.moving = runInSlices(this.moveAll());
  }

  /** Writes every series once more, to the sinks alone since its window is not over, and gives them back to the limit. */
  async close(deadline = Infinity): Promise<void> {
    this.deadline = deadline;
    await this.moving;
    for (const [milliseconds, clock] of this.clocks) {
      await clock.stop();
      await runInSlices(this.flush(milliseconds, clock.openWindow(), "sinks"));
    }
    this.clocks.clear();
    await runInSlices(this.removeAll());
  }

  private *removeAll(): Steps {
    let removed = 0;
    for (const part of this.table.parts) {
      for (const series of part.values()) {
        this.table.remove(series, part);
        if (++removed % SERIES_PER_STEP === 0) yield;
      }
    }
  }

  private *takePacket(bytes: Buffer): Work {
    this.packets++;
    try {
      for (const { host, commands, fault } of readPacket(bytes)) {
        for (const command of commands) this.take(host, command);
        if (fault) this.drop(fault, () => (host ? `the rest of a datagram from ${quote(host)}` : "a datagram"));
        yield;
      }
    } catch (error) {
      this.drop({ reason: "internal_error", explanation: messageOf(error) }, () => "a datagram");
    }
  }

  private take(host: string, command: Command): void {
    const { kind, action, name, value } = command;
    const { tail } = this.context;
    this.received++;
    if (name !== undefined) this.moveNamed(host, name);
    const named = name === undefined ? NOT_TEXT : this.paths.find(host, name, this.checkOwner);
    const refusal = "path" in named ? this.apply(named, host, command) : named;
    if (refusal) this.drop(refusal, () => `the ${kind} ${quote(name ?? "")} from ${quote(host)}`);
    if (!tail.isWatched) return;
    const input = `${host} ${action} ${kind} ${name ?? ""}${action === "update" ? ` ${value}` : ""}`;
    const paths = "path" in named && !refusal ? [named.path] : [];
    tail.show({ source: "metricsd", input, paths, refused: refusal?.explanation });
  }

  private readonly checkOwner = (path: string, host: string, name: string): void => {
    const owner = this.table.byPath.get(path);
    if (!owner || (owner.host === host && owner.name === name)) return;
    const both = (): string[] => [describeSeries(owner.host, owner.name), describeSeries(host, name)];
    reportSharedPath(this.context.telemetry, "metricsd", path, both);
  };

  private apply(named: Named, host: string, { kind, action, name = "", value }: Command): Refusal | undefined {
    if (this.table.unmoved.size > 0) this.moveKeeperOf(named.path);
    let series = this.table.at(named);
    if (action === "delete") {
      if (series) this.table.remove(series);
      return undefined;
    }
    if (action === "clear") {
      series?.metric.clear();
    } else if (!Number.isFinite(value)) {
      return NOT_FINITE;
    } else if (series && series.kind !== kind) {
      return { reason: "type_conflict", explanation: `its path is a ${series.kind}'s; delete that first` };
    } else {
      if (!series) {
        const metric = NEW_METRIC[kind](this.budget);
        series = { host, name, kind, path: named.path, metric, milliseconds: 0, position: 0, idleSeconds: 0 };
        const refusal = this.table.add(series);
        if (refusal) return refusal;
        this.schedule(series);
      }
      series.metric.update(value);
    }
    if (series) series.idleSeconds = undefined;
    return undefined;
  }

  /** It also takes up the reloads that come meanwhile. */
  private *moveAll(): Steps {
    let moved = 0;
    for (const [former, part] of this.table.unmoved) {
      for (const series of part.values()) {
        this.move(series, part);
        if (++moved % SERIES_PER_STEP > 0) continue;
        yield;
        if (performance.now() >= this.deadline) return;
      }
      this.table.unmoved.delete(former);
    }
    for (const [milliseconds, clock] of this.clocks) {
      if (this.table.writtenEvery(milliseconds).length === 0 && this.clocks.delete(milliseconds)) void clock.stop();
    }
  }

  private moveNamed(host: string, name: string): void {
    if (this.table.unmoved.size === 0) return;
    for (const [former, part] of this.table.unmoved) {
      const named = former.find(host, name);
      const series = "path" in named ? part.get(named.path) : undefined;
      if (series) this.move(series, part);
    }
  }

  /** A series whose path stays the same has the first right to it. */
  private moveKeeperOf(path: string): void {
    for (const part of this.table.unmoved.values()) {
      const series = part.get(path);
      const to = series && this.paths.find(series.host, series.name);
      if (to && "path" in to && to.path === path) this.move(series, part);
    }
  }

  private move(series: Series, part: LargeMap<Series>): void {
    const to = this.paths.find(series.host, series.name);
    if ("path" in to && to.path !== series.path) this.moveKeeperOf(to.path);
    const refusal = this.table.move(series, part, to);
    if (refusal) this.drop(refusal, () => `the series ${quote(series.name)}`);
    else this.schedule(series);
  }

  private schedule(series: Series): void {
    const milliseconds = this.paths.millisecondsOf(series.path);
    this.table.setInterval(series, milliseconds);
    if (this.clocks.has(milliseconds)) return;
    const flush = (window: Window): Promise<void> => runInSlices(this.flush(milliseconds, window));
    const flushPart = (part: Window): Promise<void> => runInSlices(this.flush(milliseconds, part, "streams"));
    const clock = new WindowClock(milliseconds, flush, this.context.telemetry, flushPart);
    this.clocks.set(milliseconds, clock);
    clock.start();
  }

  private *flush(milliseconds: number, window: Window, only?: "sinks" | "streams"): Steps {
    const { expireAfter } = this.settings.metricsd;
    const expireAfterSeconds = expireAfter === "never" ? Infinity : toSeconds(expireAfter);
    // A first window may be a sliver, over which a rate would be a spike.
    const seconds = Math.max(this.parted.delete(milliseconds) ? 0 : window.seconds, milliseconds / 1000);
    if (only === "streams") this.parted.add(milliseconds);
    const batch = new PointBatch();
    const all = this.table.writtenEvery(milliseconds).slice();
    for (const [at, series] of all.entries()) {
      yield;
      this.moveNamed(series.host, series.name);
      if (!this.table.isWrittenEvery(milliseconds, series)) continue;
      series.idleSeconds = series.idleSeconds === undefined ? 0 : series.idleSeconds + seconds;
      if (series.idleSeconds > expireAfterSeconds) {
        this.table.remove(series);
      } else {
        series.metric.report((ending, value) => {
          if (Number.isFinite(value)) batch.add(series.path + ending, value, window.time);
          else this.drop(NOT_FINITE, () => quote(series.path + ending));
        }, seconds);
      }
      if (batch.length >= BATCH_POINTS) {
        this.emit(batch, only);
        batch.clear();
        if (performance.now() >= this.deadline) {
          this.abandon(all.length - at - 1);
          return;
        }
      }
    }
    if (batch.length > 0) this.emit(batch, only);
  }

  private emit(batch: PointBatch, only: "sinks" | "streams" | undefined): void {
    if (only === "streams") this.context.emit(NO_POINTS, Array.from(batch, eventOfPoint));
    else this.context.emit(batch, only && []);
  }

  private abandon(count: number): void {
    const describe = (): string => `MetricsD: dropped the last values of ${count} series: shutdownTimeout is up`;
    if (count > 0) this.context.telemetry.drop({ stage: "metricsd", reason: "shutdown" }, describe, count);
  }

  private drop({ reason, explanation, intended }: Refusal, subject: () => string): void {
    const describe = (): string => `MetricsD: dropped ${subject()}: ${explanation}`;
    this.context.telemetry.drop({ stage: "metricsd", reason, intended }, describe);
  }
}
