import { withRoom } from "../../base/bytes/grow.js";
import type { Refusal } from "../../naming/namer.js";

export const KIND = { COUNTER: 0, GAUGE: 1, DERIVE: 2, ABSOLUTE: 3 } as const;

export function isKind(byte: number): boolean {
  return byte <= KIND.ABSOLUTE;
}

/** A raw value and its time. The 64 bits are kept as two signed halves, so that differences are exact. */
export interface Reading {
  /** Seconds with their fraction; 0 where there has been no reading. */
  time: number;
  high: number;
  low: number;
}

export const NO_READING: Reading = { time: 0, high: 0, low: 0 };

/** A result is left here, since a fraction that is returned has to be allocated. */
export class Sample implements Reading {
  time = 0;
  high = 0;
  low = 0;
  /** The gauge's value, or the rate per second since the baseline. */
  value = 0;

  read(kind: number, view: DataView, at: number): void {
    // A gauge is the one number of the protocol that is little-endian.
    if (kind === KIND.GAUGE) this.value = view.getFloat64(at, true);
    else {
      this.high = view.getInt32(at);
      this.low = view.getInt32(at + 4);
    }
  }
}

export interface Range {
  readonly min: number;
  readonly max: number;
}

const WORD = 2 ** 32;
const MAX_SKEW_SECONDS = 300;

const FIRST: Refusal = { reason: "first_sample", explanation: "a rate takes two samples", intended: true };
const UNKNOWN: Refusal = { reason: "nan", explanation: "the sender does not know the value", intended: true };
const RESET: Refusal = { reason: "counter_reset", explanation: "its total fell, as after a restart", intended: true };
const INFINITE: Refusal = { reason: "infinite", explanation: "it is infinite" };
const STALE: Refusal = {
  reason: "stale_time",
  explanation: "its time is not after the last one's; do packets come twice, or do two machines share a host name?",
};

/** The last reading of each series, by slot. */
export class Baselines {
  private times = new Float64Array(0);
  private highs = new Int32Array(0);
  private lows = new Int32Array(0);

  get(slot: number): Reading {
    return { time: this.times[slot]!, high: this.highs[slot]!, low: this.lows[slot]! };
  }

  set(slot: number, { time, high, low }: Reading): void {
    (this.times = withRoom(this.times, slot + 1))[slot] = time;
    (this.highs = withRoom(this.highs, slot + 1))[slot] = high;
    (this.lows = withRoom(this.lows, slot + 1))[slot] = low;
  }

  /** Whether a reading may follow the baseline. If not, the sample must change nothing. */
  checkOrder(slot: number, { time }: Reading): Refusal | undefined {
    const last = this.times[slot]!;
    if (time > last) return undefined;
    // A baseline from far in the future would refuse every true sample until then.
    if (last - Math.max(time, Date.now() / 1000) <= MAX_SKEW_SECONDS) return STALE;
    this.times[slot] = 0;
    return undefined;
  }

  /** Moves the baseline on to the sample, and gives a rate its value. It says why if the sample has none. */
  advance(slot: number, kind: number, sample: Sample, range: Range): Refusal | undefined {
    const { times, highs, lows } = this;
    const last = times[slot]!;
    times[slot] = sample.time;
    if (kind !== KIND.GAUGE) {
      sample.value = growth(kind, highs[slot]!, lows[slot]!, sample) / (sample.time - last);
      highs[slot] = sample.high;
      lows[slot] = sample.low;
      if (last === 0) return FIRST;
    }
    const { value } = sample;
    return Number.isFinite(value) && value >= range.min && value <= range.max ? undefined : faultOf(kind, value, range);
  }
}

function faultOf(kind: number, value: number, range: Range): Refusal {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? UNKNOWN : INFINITE;
  if (kind === KIND.DERIVE && value < 0 && range.min >= 0) return RESET;
  return { reason: "out_of_range", explanation: `${value} is outside its type's range, ${range.min} to ${range.max}` };
}

function growth(kind: number, highBefore: number, lowBefore: number, after: Reading): number {
  if (kind === KIND.ABSOLUTE) return (after.high >>> 0) * WORD + (after.low >>> 0);
  const low = (after.low >>> 0) - (lowBefore >>> 0);
  if (kind === KIND.DERIVE) return (after.high - highBefore) * WORD + low;
  const high = (after.high >>> 0) - (highBefore >>> 0);
  const difference = high * WORD + low;
  if (difference >= 0) return difference;
  // A COUNTER that fell has wrapped: at 32 bits if it fitted them before, else at 64.
  return highBefore === 0 ? low + WORD : (high + WORD) * WORD + low;
}
