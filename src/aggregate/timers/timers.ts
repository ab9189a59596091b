import { withRoom } from "../../base/bytes/grow.js";
import { runAtOnce } from "../../base/slices.js";
import { nameEnd } from "../../model/tags.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import type { Closed, Closing } from "../closed.js";
import { emptied } from "../emptied.js";
import { SeriesTable } from "../series-table.js";
import type { Statistics } from "../statistics.js";
import type { Distribution } from "./distribution.js";
import { DistributionReader } from "./distribution-reader.js";
import type { TimerProfile } from "./profile.js";
import { reportDistribution, timerFigures } from "./report.js";
import { SampleStore } from "./sample-store.js";
import type { TimerSketch } from "./sketch.js";

export class Timers {
  readonly series: SeriesTable;
  /** How many times a timer has moved to a sketch. */
  sketched = 0;
  /** The number of samples, each scaled by its sample rate. */
  private weights = new Float64Array(64);
  private closedWeights = new Float64Array(0);
  // Two stores take turns: one fills while the other is flushed.
  private samples = new SampleStore(() => this.sketched++);
  private closedSamples = new SampleStore(() => this.sketched++);
  private profiles: (TimerProfile | undefined)[] = [];

  constructor(
    limit: SeriesLimit,
    private budgetBytes: number,
    private profileFor: (name: string) => TimerProfile,
  ) {
    this.samples.reset(0, budgetBytes);
    this.series = new SeriesTable(limit, (slot) => {
      this.weights = withRoom(this.weights, slot + 1);
      this.samples.makeRoom(slot);
      if (slot < this.profiles.length) this.profiles[slot] = undefined;
    });
  }

  /** False, with nothing changed, when the memory budget has no room for the value. */
  add(slot: number, value: number, weight: number): boolean {
    if (!this.samples.add(slot, value)) return false;
    this.count(slot, weight);
    return true;
  }

  /** Adds to a timer's count alone. */
  count(slot: number, weight: number): void {
    const sum = this.weights[slot]! + weight;
    if (sum < Infinity) this.weights[slot] = sum;
    this.series.touched[slot] = 1;
  }

  /** The budget holds from the next window on. */
  reconfigure(budgetBytes: number, profileFor: (name: string) => TimerProfile): void {
    this.budgetBytes = budgetBytes;
    this.profileFor = profileFor;
    this.profiles = [];
  }

  /** What a timer has in the open window. */
  contentAt(slot: number): { weight: number; samples: Float64Array | TimerSketch } {
    const weight = this.weights[slot]!;
    if (this.samples.hasSketch(slot)) return { weight, samples: runAtOnce(this.samples.completeSketch(slot)) };
    const samples = new Float64Array(this.samples.countAt(slot));
    this.samples.copy(slot, samples);
    return { weight, samples };
  }

  /** A list as long as the timer has samples outside a sketch, with only the first `most` filled in. */
  firstSamples(slot: number, most: number): number[] {
    return Object.assign(this.samples.oldest(slot, most), { length: this.samples.countAt(slot) });
  }

  discard(slot: number): void {
    this.weights[slot] = 0;
    this.samples.discard(slot);
    this.series.retire(slot);
  }

  /** The sketch takes in what the timer holds. */
  restoreSketch(slot: number, sketch: TimerSketch): void {
    const { samples } = this.contentAt(slot);
    if (samples instanceof Float64Array) for (const value of samples) sketch.add(value);
    else sketch.addAll(samples);
    this.samples.discard(slot);
    this.samples.restoreSketch(slot, sketch);
  }

  /** The window before must have been flushed, since its store now fills again. */
  closeWindow({ seconds, ageSeconds, expireAfterSeconds, namespace }: Closing): Closed {
    const { series, weights, samples } = this;
    this.weights = emptied(this.closedWeights, weights.length);
    this.closedWeights = weights;
    this.samples = this.closedSamples;
    this.samples.reset(series.slotCount, this.budgetBytes);
    this.closedSamples = samples;

    const reader = new DistributionReader(samples);
    const { profiles, profileFor } = this;
    while (profiles.length < series.slotCount) profiles.push(undefined);
    const nameOf = (key: string): string => key.slice(0, nameEnd(key));
    const profileAt = (slot: number): TimerProfile => (profiles[slot] ??= profileFor(nameOf(series.seriesAt(slot))));
    const report = (slot: number, distribution: Distribution | undefined, into: Statistics): void => {
      const profile = profileAt(slot);
      const count = profile.scalesCount ? weights[slot]! : (distribution?.count ?? 0);
      if (profile.whole.count) into.add(profile.whole.count, count);
      if (profile.whole.perSecond) into.add(profile.whole.perSecond, count / seconds);
      if (distribution) reportDistribution(distribution, profile, into);
    };
    return {
      series,
      due: series.closeWindow(ageSeconds, expireAfterSeconds),
      heads: [namespace.timerHead],
      prepare: (slot) => reader.prepare(slot),
      report: (slot, into) => report(slot, reader.read(slot), into),
      figures: (slot) => timerFigures(reader.read(slot), weights[slot]!, profileAt(slot)),
      outline: (slot, into) => report(slot, reader.outline(slot), into),
    };
  }
}
