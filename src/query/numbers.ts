// Graphite's names and text formats carry numbers as Python writes them.
import * as numbers from "../base/bytes/number.js";

// An import is looked up at each use, while a constant of this module is compiled in.
const { POWERS_OF_TEN } = numbers;

/** As `%g`: so many significant digits. */
export function shortNumber(value: number, digits = 6): string {
  return write(Number(value.toPrecision(digits)), 10 ** digits);
}

/** As `%.2f`. */
export function fixedText(value: number, places: number): string {
  if (!Number.isFinite(value)) return floatText(value);
  const size = Math.abs(value);
  // From here on, `toFixed` writes an exponent.
  const digits =
    size < 1e21 ? roundTo(size, places).toFixed(places) : String(BigInt(size)) + (0).toFixed(places).slice(1);
  return value < 0 ? `-${digits}` : digits;
}

/** As `%.2e`, or with every digit. */
export function exponentText(value: number, places?: number): string {
  return value.toExponential(places).replace(/(?<=e[+-])\d$/, "0$&");
}

/** As a float's `repr`: every digit, and `.0` after a whole number. */
export function floatText(value: number): string {
  const text = Object.is(value, -0) ? "-0" : write(value, 1e16);
  return /^-?\d+$/.test(text) ? `${text}.0` : text;
}

function write(value: number, exponentFrom: number): string {
  if (Math.abs(value) === Infinity) return value > 0 ? "inf" : "-inf";
  const isPlain = value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < exponentFrom);
  return isPlain ? String(value) : exponentText(value);
}

/** Rounds to decimal places, and an exact half to the even neighbour. */
export function roundTo(value: number, places: number): number {
  if (places < 0) return roundTo(value / 10 ** -places, 0) * 10 ** -places;
  if (Number.isInteger(value) || !Number.isFinite(value) || places > 100) return value;
  // Away from a half, the product's own rounding cannot matter, and the quotient of two exact numbers is the closest.
  const scale = POWERS_OF_TEN[places] ?? Infinity;
  const whole = Math.floor(value * scale + 0.5);
  if (Math.abs(whole) < 1e14 && Math.abs(value * scale - whole) < 0.48) return whole / scale;
  const isHalf = Math.abs(value * 2 ** (places + 1)) % 2 === 1;
  return isHalf ? (2 * Math.round((value * 10 ** places) / 2)) / 10 ** places : Number(value.toFixed(places));
}
