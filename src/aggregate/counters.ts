import { withRoom } from "../base/bytes/grow.js";
import type { SeriesLimit } from "../naming/series-limit.js";
import type { Closed, Closing } from "./closed.js";
import { emptied } from "./emptied.js";
import type { Namespace } from "./namespace.js";
import { SeriesTable } from "./series-table.js";
import type { Statistics } from "./statistics.js";

export class Counters {
  readonly series: SeriesTable;
  private sums = new Float64Array(64);
  private closedSums = new Float64Array(0);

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

  closeWindow({ seconds, ageSeconds, expireAfterSeconds, namespace }: Closing): Closed {
    const { sums, series } = this;
    this.sums = emptied(this.closedSums, sums.length);
    this.closedSums = sums;
    return {
      series,
      due: series.closeWindow(ageSeconds, expireAfterSeconds),
      heads: [namespace.counterRate.head, namespace.counterCount?.head ?? namespace.counterRate.head],
      figures: (slot) => ({ kind: "counter", value: sums[slot]! }),
      report: (slot, into) => reportCounter(sums[slot]!, seconds, namespace, into),
    };
  }
}

export function reportCounter(sum: number, seconds: number, namespace: Namespace, into: Statistics): void {
  into.add(namespace.counterRate, sum / seconds);
  if (namespace.counterCount) into.add(namespace.counterCount, sum);
}
