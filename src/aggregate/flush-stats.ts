import type { PointBatch } from "../model/point-batch.js";
import type { Window } from "./window-clock.js";

/** What Etsy's StatsD writes about its flushes, beside `numStats` and the gauge `timestamp_lag`. */
export const FLUSH_STATS = [
  "processing_time",
  "graphiteStats.calculationtime",
  "graphiteStats.last_exception",
  "graphiteStats.last_flush",
  "graphiteStats.flush_time",
  "graphiteStats.flush_length",
] as const;

export type FlushFigures = Record<(typeof FLUSH_STATS)[number], number>;
type GraphiteFigures = Record<"last_flush" | "last_exception" | "flush_time" | "flush_length", number>;

const now = (): number => Math.round(Date.now() / 1000);

/** The figures of Etsy's flushes, measured on ours. Times are in seconds since the epoch, spans in milliseconds. */
export class FlushStats {
  private readonly delivered: GraphiteFigures = {
    last_flush: now(),
    last_exception: 0,
    flush_time: 0,
    flush_length: 0,
  };
  /** A flush that has been handed to the sinks, and may not have left them. */
  private handedOver: Omit<GraphiteFigures, "last_exception"> | undefined;
  private current: { time: number; startedAt: number; closedAt: number; length: number } | undefined;

  /** `isCutOff` says whether points wait for a Carbon that is away. */
  constructor(private readonly isCutOff: () => boolean) {}

  /** Gives by how many seconds the flush is later than the one before foretold, or undefined for the first. */
  begin({ time, seconds }: Window): number | undefined {
    const last = this.current;
    const startedAt = performance.now();
    this.graphite();
    if (this.handedOver) this.delivered.last_exception = now();
    this.current = { time: now(), startedAt, closedAt: startedAt, length: 0 };
    // A stop flushes early, which is no lag.
    return last && (Date.now() / 1000 < time ? 0 : now() - last.time - seconds);
  }

  noteClosed(): void {
    this.current!.closedAt = performance.now();
  }

  /** Adds the length of the points as Carbon's lines. */
  measure(points: PointBatch): void {
    this.current!.length += points.end;
  }

  /** For the end of the running flush. As in Etsy, the `graphiteStats` of delivery are those of the flush before. */
  readonly figures = (): FlushFigures => {
    const { startedAt, closedAt } = this.current!;
    const { last_exception, last_flush, flush_time, flush_length } = this.delivered;
    return {
      processing_time: Math.round(closedAt - startedAt),
      "graphiteStats.calculationtime": Math.round(performance.now() - closedAt),
      "graphiteStats.last_exception": last_exception,
      "graphiteStats.last_flush": last_flush,
      "graphiteStats.flush_time": flush_time,
      "graphiteStats.flush_length": flush_length,
    };
  };

  end(): void {
    const { startedAt, length } = this.current!;
    this.handedOver = {
      last_flush: now(),
      flush_time: Math.round(performance.now() - startedAt),
      flush_length: length,
    };
  }

  /** Checks alert on the age of `last_flush`, so it stands still while Carbon is away. */
  graphite(): Readonly<GraphiteFigures> {
    if (this.handedOver && !this.isCutOff()) {
      Object.assign(this.delivered, this.handedOver);
      this.handedOver = undefined;
    }
    return this.delivered;
  }
}
