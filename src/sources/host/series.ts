import type { Refusal } from "../../naming/namer.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import type { Reading } from "./observer.js";
import type { Plan } from "./setup.js";

/** A series is forgotten when this many rounds in a row have not given it. */
const ROUNDS_TO_EXPIRE = 3;
const RATE_DIGITS = 7;

const DUPLICATE: Refusal = { reason: "bad_value", explanation: "it came twice in one round" };
const OVERFLOW: Refusal = { reason: "bad_value", explanation: "its rate is no finite number" };
const RESET: Refusal = { reason: "counter_reset", explanation: "its total fell, so its rate starts anew" };

/** A reading as it is sent: its name starts with the observer's, and a counter has become a rate. */
export interface Observation extends Reading {
  readonly path: string;
}

interface Series {
  /** A path holds a place in the limit. */
  path: string | Refusal | undefined;
  namedBy: Plan | undefined;
  round: number;
  baseline: { readonly total: number; readonly at: number } | undefined;
}

/** One observer's series: their paths, their places in the limit, and the baselines of their rates. */
export class SeriesTable {
  private readonly series = new Map<string, Series>();
  private round = 0;

  constructor(
    private readonly limit: SeriesLimit,
    private readonly refuse: (name: string, refusal: Refusal) => void,
  ) {}

  heldNames(): string[] {
    return [...this.series.values()].map(({ path }) => path).filter((path) => typeof path === "string");
  }

  /** Takes one round, read at `at` on `performance.now()`. */
  record(readings: readonly Reading[], at: number, plan: Plan): Observation[] {
    const observations: Observation[] = [];
    this.round++;
    for (const reading of readings) {
      const name = `${plan.name}.${reading.name}`;
      const result = this.take(name, reading, at, plan);
      if (result && "reason" in result) this.refuse(name, result);
      else if (result) observations.push(result);
    }
    this.forget(({ round }) => this.round - round >= ROUNDS_TO_EXPIRE);
    return observations;
  }

  clear(): void {
    this.forget(() => true);
  }

  private take(name: string, reading: Reading, at: number, plan: Plan): Observation | Refusal | undefined {
    const series = this.series.get(name) ?? { path: undefined, namedBy: undefined, round: 0, baseline: undefined };
    if (series.round === this.round) return DUPLICATE;
    this.series.set(name, series);
    series.round = this.round;
    const { baseline } = series;
    series.baseline = reading.counter ? { total: reading.value, at } : undefined;

    const path = this.pathOf(name, series, plan);
    if (typeof path !== "string") return path;
    if (!reading.counter) return { ...reading, name, path };
    if (!baseline) return undefined;
    if (reading.value < baseline.total) return RESET;
    const rate = ((reading.value - baseline.total) * 1000) / (at - baseline.at);
    return Number.isFinite(rate) ? { ...reading, name, path, value: Number(rate.toPrecision(RATE_DIGITS)) } : OVERFLOW;
  }

  private pathOf(name: string, series: Series, plan: Plan): string | Refusal {
    const { path: old } = series;
    const wasShortOfRoom = typeof old === "object" && old.temporary;
    if (old !== undefined && series.namedBy === plan && !wasShortOfRoom) return old;
    const path = plan.pathOf(name);
    series.namedBy = plan;
    if (path === old) return path;
    if (typeof old === "string") this.limit.release(old);
    return (series.path = typeof path === "string" ? (this.limit.admit(path) ?? path) : path);
  }

  private forget(isGone: (series: Series) => boolean): void {
    for (const [name, series] of this.series) {
      if (!isGone(series)) continue;
      if (typeof series.path === "string") this.limit.release(series.path);
      this.series.delete(name);
    }
  }
}
