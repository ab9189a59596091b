import { withRoom } from "../base/bytes/grow.js";
import type { SeriesLimit } from "../naming/series-limit.js";
import type { Closed, Closing } from "./closed.js";
import { IDLE, SeriesTable } from "./series-table.js";

export class Gauges {
  readonly series: SeriesTable;
  /** Whether any gauge had a sample, or was discarded, in the window that closed last. */
  wereUsed = false;
  /** Whether an idle gauge is written again. */
  repeats = true;
  private hasDiscarded = false;
  private values = new Float64Array(64);

  constructor(limit: SeriesLimit) {
    this.series = new SeriesTable(limit, (slot) => (this.values = withRoom(this.values, slot + 1)));
  }

  /** False, with nothing changed, when the result would not be finite. */
  set(slot: number, value: number, isDelta: boolean): boolean {
    const result = isDelta ? this.values[slot]! + value : value;
    if (!Number.isFinite(result)) return false;
    this.values[slot] = result;
    this.series.touched[slot] = 1;
    return true;
  }

  valueAt(slot: number): number {
    return this.values[slot]!;
  }

  discard(slot: number): void {
    this.values[slot] = 0;
    this.series.retire(slot);
    this.hasDiscarded = true;
  }

  closeWindow({ ageSeconds, expireAfterSeconds, namespace }: Closing): Closed {
    const { series } = this;
    this.wereUsed = this.hasDiscarded || series.touched.includes(1);
    this.hasDiscarded = false;
    const due = series.closeWindow(ageSeconds, expireAfterSeconds);
    const values = this.values.slice(0, due.length);
    // A gauge that is written for the last time is forgotten now, so a later delta starts from zero.
    for (let slot = 0; slot < due.length; slot++) if (!series.outlives(slot, ageSeconds)) this.values[slot] = 0;
    if (!this.repeats) for (let slot = 0; slot < due.length; slot++) if (due[slot] === IDLE) due[slot] = 0;
    return {
      series,
      due,
      heads: [namespace.gauge.head],
      figures: (slot) => ({ kind: "gauge", value: values[slot]! }),
      report: (slot, into) => into.add(namespace.gauge, values[slot]!),
    };
  }
}
