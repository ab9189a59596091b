import type { Telemetry } from "../base/telemetry/telemetry.js";
import { PointBatch } from "../model/point-batch.js";
import { cleanLevel } from "../naming/clean.js";
import { SOURCES } from "../sources/index.js";
import type { Flow } from "./flow.js";

/** Figures with one name add up, as those of a sink's destinations do. */
type Figure = readonly [name: string, value: number, kind?: "total"];

interface Reading {
  readonly at: number;
  readonly levels: Map<string, number>;
  readonly totals: Map<string, number>;
}

/** The gateway's health as series under `statsgate`, for the store. docs/reference/monitoring.md has them. */
export class OwnSeries {
  private readonly points = new PointBatch();
  private last: Reading;

  constructor(
    private readonly flow: Flow,
    private readonly telemetry: Telemetry,
  ) {
    // What was counted before a reload turned these on is no part of the first rates.
    this.last = this.take();
  }

  /** Totals become rates since the last reading, since a query cannot tell the rate of a reason's first drops. */
  read(time: number): PointBatch {
    const { last } = this;
    const { at, levels, totals } = (this.last = this.take());
    const points = this.points.clear();
    for (const [name, value] of levels) points.add(`statsgate.${name}`, value, time);
    for (const [name, total] of totals) {
      // A total falls when a reload takes a destination away.
      const rise = Math.max(total - (last.totals.get(name) ?? 0), 0);
      points.add(`statsgate.${name}`, (1000 * rise) / Math.max(at - last.at, 1), time);
    }
    return points;
  }

  private take(): Reading {
    const [levels, totals] = [new Map<string, number>(), new Map<string, number>()];
    for (const [name, value, kind] of this.figures()) {
      const sums = kind === "total" ? totals : levels;
      sums.set(name, (sums.get(name) ?? 0) + value);
    }
    return { at: performance.now(), levels, totals };
  }

  private *figures(): Generator<Figure> {
    const { sources, sinks, limit, flusher } = this.flow;
    for (const source of SOURCES) {
      if (sources.phaseOf(source) === "off") continue;
      yield [`received.${source.name}`, sources.count(source, "received"), "total"];
    }
    yield ["dropped.all", 0, "total"];
    for (const { stage, reason, count } of this.telemetry.dropCounts()) {
      yield ["dropped.all", count, "total"];
      yield [`dropped.${cleanLevel(stage, "_")}.${cleanLevel(reason, "_")}`, count, "total"];
    }
    for (const { sink, connected, sentPoints, heldPoints, spool } of sinks.status()) {
      yield [`sinks.${sink}.sent`, sentPoints, "total"];
      yield [`sinks.${sink}.held`, heldPoints];
      yield [`sinks.${sink}.down`, Number(!connected)];
      if (spool) yield [`sinks.${sink}.spool_bytes`, spool.bytes];
    }
    const { user, system } = process.cpuUsage();
    yield ["cpu_percent", (100 * (user + system)) / 1e6, "total"];
    yield ["memory_bytes", process.memoryUsage.rss()];
    yield ["flush_seconds", flusher.lastSeconds];
    yield ["series", limit.held];
  }
}
