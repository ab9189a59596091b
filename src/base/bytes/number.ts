export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
/** Any whole number of this many digits is an exact double. */
const EXACT_DIGITS = 15;
/** Digits past the exact ones that `divideLong` takes: enough for any double that a client prints in full. */
const MAX_EXTRA_DIGITS = 5;
const SPLITTER = 2 ** 27 + 1;
const ERROR_BOUND = 2 ** -80;

const ZERO = 0x30;
const DOT = 0x2e;
const MINUS = 0x2d;
const PLUS = 0x2b;

/**
 * Exactly what `Number()` gives for the text in `bytes[start..end)`, except that blank text is NaN. Plain decimals
 * make no string: the digits and the power of ten are both exact, so their quotient is rounded once, correctly.
 */
export function parseNumber(bytes: Buffer, start: number, end: number): number {
  const sign = bytes[start];
  const first = sign === MINUS || sign === PLUS ? start + 1 : start;
  if (end - first > EXACT_DIGITS) return parseLong(bytes, start, first, end);

  let digits = 0;
  let dot = -1;
  for (let at = first; at < end; at++) {
    const byte = bytes[at]!;
    if (byte >= ZERO && byte <= ZERO + 9) digits = digits * 10 + (byte - ZERO);
    else if (byte === DOT && dot < 0 && end - first > 1) dot = at;
    else return parseText(bytes, start, end);
  }
  if (first >= end) return NaN;
  const size = dot < 0 ? digits : digits / POWERS_OF_TEN[end - dot - 1]!;
  return sign === MINUS ? -size : size;
}

/** For durations printed with all 17 digits, as Python and JavaScript clients send them. */
function parseLong(bytes: Buffer, start: number, first: number, end: number): number {
  let head = 0;
  let tail = 0;
  let tailDigits = 0;
  let dot = -1;
  for (let at = first; at < end; at++) {
    const byte = bytes[at]!;
    if (byte === DOT && dot < 0) dot = at;
    else if (byte < ZERO || byte > ZERO + 9) return parseText(bytes, start, end);
    else if (head < POWERS_OF_TEN[EXACT_DIGITS - 1]!) head = head * 10 + (byte - ZERO);
    else if (++tailDigits <= MAX_EXTRA_DIGITS) tail = tail * 10 + (byte - ZERO);
  }
  const decimals = dot < 0 ? 0 : end - dot - 1;
  if (tailDigits > MAX_EXTRA_DIGITS || decimals >= POWERS_OF_TEN.length) return parseText(bytes, start, end);

  const size = divideLong(head, POWERS_OF_TEN[tailDigits]!, tail, POWERS_OF_TEN[decimals]!);
  if (Number.isNaN(size)) return parseText(bytes, start, end);
  return bytes[start] === MINUS ? -size : size;
}

/** `(head * scale + tail) / divisor`, worked out to some 80 bits; NaN where even those leave the rounding open. */
function divideLong(head: number, scale: number, tail: number, divisor: number): number {
  const dividend = head * scale;
  const quotient = dividend / divisor;
  const remainder = dividend - quotient * divisor - productError(quotient, divisor) + productError(head, scale) + tail;
  const correction = remainder / divisor;
  const margin = quotient * ERROR_BOUND;
  const result = quotient + (correction + margin);
  return result === quotient + (correction - margin) ? result : NaN;
}

/** What rounding takes from `a * b`, exactly (Dekker's product: halves of 26 bits multiply without loss). */
export function productError(a: number, b: number): number {
  const aHigh = a * SPLITTER - (a * SPLITTER - a);
  const bHigh = b * SPLITTER - (b * SPLITTER - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - a * b + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

function parseText(bytes: Buffer, start: number, end: number): number {
  const text = bytes.toString("utf8", start, end);
  return text.trim() === "" ? NaN : Number(text);
}
