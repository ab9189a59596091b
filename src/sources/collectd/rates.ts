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

/** A result is left here, since a fraction that is returned has to be allocated. */
export class Sample implements Reading {
  time = 0;
  high = 0;
  low = 0;
  /** The gauge's value, or the rate per second since the baseline. */
  value = 0;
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

const gaugeBits = new DataView(new ArrayBuffer(8));

/** Whether a reading may follow the baseline. If not, the sample must change nothing. */
export function checkOrder(baseline: Reading, { time }: Reading): Refusal | undefined {
  if (time > baseline.time) return undefined;
  // A baseline from far in the future would refuse every true sample until then.
  if (baseline.time - Math.max(time, Date.now() / 1000) <= MAX_SKEW_SECONDS) return STALE;
  baseline.time = 0;
  return undefined;
}

/** Moves the baseline on to the sample, and sets the sample's value or says why it has none. */
export function advance(baseline: Reading, kind: number, sample: Sample, range: Range): Refusal | undefined {
  const isFirst = baseline.time === 0;
  const value = kind === KIND.GAUGE ? gauge(sample) : growth(kind, baseline, sample) / (sample.time - baseline.time);
  baseline.time = sample.time;
  baseline.high = sample.high;
  baseline.low = sample.low;
  sample.value = value;

  if (isFirst && kind !== KIND.GAUGE) return FIRST;
  if (!Number.isFinite(value)) return Number.isNaN(value) ? UNKNOWN : INFINITE;
  if (value >= range.min && value <= range.max) return undefined;
  if (kind === KIND.DERIVE && value < 0 && range.min >= 0) return RESET;
  return { reason: "out_of_range", explanation: `${value} is outside its type's range, ${range.min} to ${range.max}` };
}

/** The one number of the protocol that is little-endian. */
function gauge({ high, low }: Reading): number {
  gaugeBits.setInt32(0, high);
  gaugeBits.setInt32(4, low);
  return gaugeBits.getFloat64(0, true);
}

function growth(kind: number, before: Reading, after: Reading): number {
  if (kind === KIND.ABSOLUTE) return (after.high >>> 0) * WORD + (after.low >>> 0);
  const low = (after.low >>> 0) - (before.low >>> 0);
  if (kind === KIND.DERIVE) return (after.high - before.high) * WORD + low;
  const high = (after.high >>> 0) - (before.high >>> 0);
  const difference = high * WORD + low;
  if (difference >= 0) return difference;
  // A COUNTER that fell has wrapped: at 32 bits if it fitted them before, else at 64.
  return before.high === 0 ? low + WORD : (high + WORD) * WORD + low;
}
