// Numbers as text, without a string in between. The digits are those of `String`: the fewest that read back as the same
// number, and of those the closest. Whatever is rare or too close to call is left to the engine.
import * as numbers from "./number.js";

// An import is looked up at each use, while a constant of this module is compiled in.
const { POWERS_OF_TEN, productError } = numbers;

/** The longest text of a finite number, such as -0.0000012345678901234567. */
export const MAX_NUMBER_BYTES = 25;

const ZERO = 0x30;
const DOT = 0x2e;
const MINUS = 0x2d;
const ZEROS = 0x30303030;
/** "0000" to "9999", as little-endian words. */
const FOUR_DIGITS = Int32Array.from({ length: 10_000 }, (_, n) => {
  return ZEROS | (n / 1000) | (((n / 100) % 10) << 8) | (((n / 10) % 10) << 16) | ((n % 10) << 24);
});
/** `String` writes what is smaller than the last of these with an exponent. */
const TENTHS = Float64Array.of(1, 0.1, 0.01, 0.001, 0.0001, 0.00001, 0.000001);
/** This many digits tell any two doubles apart. */
const ALL_DIGITS = 17;
/** A double times this is between 0.625 and 1.25 of the gap to the next one, so adding it gives that next one. */
const NEARLY_A_GAP = 0.625 * Number.EPSILON;
/** In units of the last digit. The sums below are out by less than a fiftieth of it. */
const DOUBT = 1e-6;

/** Writes a finite number, and gives the position behind it. It may change all of `MAX_NUMBER_BYTES`. */
export function writeNumber(view: DataView, at: number, value: number): number {
  return value >= 0 && value < 1e8 && (value | 0) === value
    ? writeSmall(view, at, value | 0)
    : writeOther(view, at, value);
}

function writeOther(view: DataView, at: number, value: number): number {
  if (value < 0) view.setUint8(at++, MINUS);
  const size = Math.abs(value);
  if (size < 1e8) {
    // No two decimals of up to 15 digits are the same double, so one that reads back is the shortest.
    const scaled = Math.floor(size * 1e4 + 0.5);
    if (scaled / 1e4 === size) {
      const whole = size | 0;
      const decimals = FOUR_DIGITS[(scaled - whole * 1e4) | 0]!;
      at = writeSmall(view, at, whole);
      if (decimals === ZEROS) return at;
      view.setUint8(at, DOT);
      view.setInt32(at + 1, decimals, true);
      return at + 5 - (Math.clz32(decimals ^ ZEROS) >> 3);
    }
  }
  if (size < TENTHS[TENTHS.length - 1]! || size > Number.MAX_SAFE_INTEGER) return writeText(view, at, size);
  if (Math.floor(size) !== size) return writeLong(view, at, size);
  const high = Math.floor(size / 1e8);
  return writeEight(view, writeSmall(view, at, high | 0), (size - high * 1e8) | 0);
}

/** For a number that is not whole. It is scaled to 17 digits without any loss, and rounded to 15, 16 or all of them. */
function writeLong(view: DataView, at: number, size: number): number {
  let wholeDigits = 0;
  let zeros = 0;
  if (size < 1) while (size < TENTHS[zeros + 1]!) zeros++;
  else while (size >= POWERS_OF_TEN[wholeDigits]!) wholeDigits++;
  const scale = POWERS_OF_TEN[ALL_DIGITS - wholeDigits + zeros]!;
  const scaled = size * scale;
  // The first nine digits, and the other eight with their fraction. Those may borrow or carry, which is settled last.
  let high = Math.floor(scaled * 1e-8) | 0;
  const rest = scaled - high * 1e8 + productError(size, scale);
  // What is nearer than this reads back as the same double. It is between 0.55 and 11.2.
  const reach = (size + size * NEARLY_A_GAP - size) * 0.5 * scale;

  let rounded = Math.floor(rest * 0.01 + 0.5) * 100;
  let miss = Math.abs(rounded - rest);
  if (miss > reach + DOUBT) {
    rounded = Math.floor(rest * 0.1 + 0.5) * 10;
    miss = Math.abs(rounded - rest);
    if (miss > reach + DOUBT) {
      rounded = Math.floor(rest + 0.5);
      miss = Math.abs(rounded - rest);
      if (miss > 0.5 - DOUBT) return writeText(view, at, size);
    } else if (miss > 5 - DOUBT) return writeText(view, at, size);
  }
  if (miss > reach - DOUBT) return writeText(view, at, size);
  let low = rounded | 0;
  const carry = low < 0 ? -1 : low >= 1e8 ? 1 : 0;
  high += carry;
  low -= carry * 1e8;

  let first = at + 1;
  if (wholeDigits === 0) {
    view.setInt32(at, ZEROS, true);
    view.setInt32(at + 4, ZEROS, true);
    first += 1 + zeros;
  }
  const leading = (high / 1e8) | 0;
  view.setUint8(first, ZERO + leading);
  let end = writeEight(view, writeEight(view, first + 1, high - leading * 1e8), low);
  for (let index = 0; index < wholeDigits; index++) view.setUint8(at + index, view.getUint8(first + index));
  view.setUint8(at + Math.max(wholeDigits, 1), DOT);
  while (view.getUint8(end - 1) === ZERO) end--;
  return end;
}

/** For a whole number of up to eight digits. */
function writeSmall(view: DataView, at: number, whole: number): number {
  const high = (whole / 10_000) | 0;
  const head = high === 0 ? whole : high;
  // The sign bit of each difference counts one leading zero.
  const zeros = ((head - 10) >>> 31) + ((head - 100) >>> 31) + ((head - 1000) >>> 31);
  view.setInt32(at, FOUR_DIGITS[head]! >> (zeros << 3), true);
  if (high === 0) return at + 4 - zeros;
  view.setInt32(at + 4 - zeros, FOUR_DIGITS[whole - high * 10_000]!, true);
  return at + 8 - zeros;
}

function writeEight(view: DataView, at: number, digits: number): number {
  const high = (digits / 10_000) | 0;
  view.setInt32(at, FOUR_DIGITS[high]!, true);
  view.setInt32(at + 4, FOUR_DIGITS[digits - high * 10_000]!, true);
  return at + 8;
}

function writeText(view: DataView, at: number, size: number): number {
  // `String` would put every result into a cache in the old heap, to become garbage.
  const text = JSON.stringify(size);
  for (let index = 0; index < text.length; index++) view.setUint8(at + index, text.charCodeAt(index));
  return at + text.length;
}
