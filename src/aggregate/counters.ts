import { withRoom } from "../base/bytes/grow.js";
import type { SeriesLimit } from "../naming/series-limit.js";
import type { Closed, Closing, Write } from "./closed.js";
import type { Namespace } from "./namespace.js";
import { SeriesTable } from "./series-table.js";

export class Counters {
  readonly series: SeriesTable;
  private sums = new Float64Array(64);

  constructor(limit: SeriesLimit) {
    this.series = new SeriesTable(limit, (slot) => (this.sums = withRoom(this.sums, slot + 1)));
  }

  /** False, with nothing changed, when the sum would not be finite. */
  add(slot: number, amount: number): boolean {
    const sum = this.sums[slot]! + amount;
    if (!Number.isFinite(sum)) return false;
    this.sums[slot] = sum;
    this.series.touched[slot] = 1;
    return true;
  }

  sumAt(slot: number): number {
    return this.sums[slot]!;
  }

  discard(slot: number): void {
    this.sums[slot] = 0;
    this.series.retire(slot);
  }

  closeWindow({ seconds, expireAfterSeconds, namespace }: Closing): Closed {
    const { sums, series } = this;
    this.sums = new Float64Array(sums.length);
    return {
      series,
      due: series.closeWindow(seconds, expireAfterSeconds),
      heads: [namespace.counterRate.head, namespace.counterCount?.head ?? namespace.counterRate.head],
      figures: (slot) => ({ kind: "counter", value: sums[slot]! }),
      report: (slot, write) => reportCounter(sums[slot]!, seconds, namespace, write),
    };
  }
}

export function reportCounter(sum: number, seconds: number, namespace: Namespace, write: Write): void {
  write(namespace.counterRate, sum / seconds);
  if (namespace.counterCount) write(namespace.counterCount, sum);
}
