// The five kinds of metric. None starts over at a flush: each runs on until it is cleared.
import { Reservoir, type Budget } from "./reservoir.js";
import type { Kind } from "./wire.js";

/** `ending` follows the series' path, and has its own dot. */
type Write = (ending: string, value: number) => void;

export interface Metric {
  update(value: number): void;
  /** Also gives back what it holds of the budget. */
  clear(): void;
  /** `seconds` have passed since the last report. */
  report(write: Write, seconds: number): void;
}

const PERCENTILES = [75, 85, 90, 95, 99, 99.9];
const SHARES = PERCENTILES.map((percent) => percent / 100);
const PERCENTILE_ENDINGS = PERCENTILES.map((percent) => `.perc_${String(percent).replace(".", "_")}`);
const RATE_MINUTES = [1, 5, 15];

class Gauge implements Metric {
  protected value = 0;

  update(value: number): void {
    this.value = value;
  }

  clear(): void {
    this.value = 0;
  }

  report(write: Write): void {
    write("", this.value);
  }
}

class Counter extends Gauge {
  override update(value: number): void {
    this.value += value;
  }
}

class Histogram implements Metric {
  private count = 0;
  private sum = 0;
  private min = Infinity;
  private max = -Infinity;
  /** Welford's running mean and sum of squared deviations, which stay exact for large values that lie close. */
  private mean = 0;
  private squares = 0;

  constructor(private readonly samples: Reservoir) {}

  update(value: number): void {
    const deviation = value - this.mean;
    this.mean += deviation / ++this.count;
    this.squares += deviation * (value - this.mean);
    this.sum += value;
    this.min = Math.min(this.min, value);
    this.max = Math.max(this.max, value);
    this.samples.add(value);
  }

  clear(): void {
    this.count = this.sum = this.mean = this.squares = 0;
    this.min = Infinity;
    this.max = -Infinity;
    this.samples.clear();
  }

  report(write: Write): void {
    const { count, sum } = this;
    write(".count", count);
    write(".sum", sum);
    if (count === 0) return;
    write(".min", this.min);
    write(".max", this.max);
    write(".mean", sum / count);
    write(".stddev", count > 1 ? Math.sqrt(this.squares / (count - 1)) : 0);
    for (const [index, value] of this.samples.quantiles(SHARES).entries()) write(PERCENTILE_ENDINGS[index]!, value);
  }
}

class Meter implements Metric {
  private count = 0;
  private unreported = 0;
  private age = 0;
  private rates: number[] = [];

  update(value: number): void {
    this.count += value;
    this.unreported += value;
  }

  clear(): void {
    this.count = this.unreported = this.age = 0;
    this.rates = [];
  }

  report(write: Write, seconds: number): void {
    const latest = this.unreported / seconds;
    this.unreported = 0;
    this.age += seconds;
    write(".count", this.count);
    write(".rate_avg", this.count / this.age);
    for (const [index, minutes] of RATE_MINUTES.entries()) {
      const kept = Math.exp(-seconds / (60 * minutes));
      write(`.rate_${minutes}m`, (this.rates[index] = latest + kept * ((this.rates[index] ?? latest) - latest)));
    }
  }
}

class Timer implements Metric {
  private readonly calls = new Meter();

  constructor(private readonly durations: Histogram) {}

  update(value: number): void {
    this.calls.update(1);
    this.durations.update(value);
  }

  /** The calls run on, as in Bucky. */
  clear(): void {
    this.durations.clear();
  }

  report(write: Write, seconds: number): void {
    this.calls.report((ending, value) => write(`.calls${ending}`, value), seconds);
    this.durations.report((ending, value) => write(`.histo${ending}`, value));
  }
}

export const NEW_METRIC: Record<Kind, (budget: Budget) => Metric> = {
  counter: () => new Counter(),
  gauge: () => new Gauge(),
  histogram: (budget) => new Histogram(new Reservoir(budget)),
  meter: () => new Meter(),
  timer: (budget) => new Timer(new Histogram(new Reservoir(budget))),
};
