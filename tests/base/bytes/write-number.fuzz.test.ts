import fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_NUMBER_BYTES, writeNumber } from "../../../src/base/bytes/write-number.js";

// No larger than is promised, so a write past that throws.
const bytes = Buffer.from(new ArrayBuffer(1 + MAX_NUMBER_BYTES));
const view = new DataView(bytes.buffer);
const written = (value) => bytes.toString("latin1", 1, writeNumber(view, 1, value));

function expectAround(value) {
  const [bits] = new BigInt64Array(Float64Array.of(value).buffer);
  const near = new Float64Array(BigInt64Array.of(bits - 1n, bits, bits + 1n).buffer).filter(Number.isFinite);
  const values = [...near].flatMap((size) => [size, -size]);
  expect(values.map(written).join()).toBe(values.join());
}

const whole = (max) => fc.noBias(fc.integer({ min: 0, max }));
const significand = fc.tuple(whole(2 ** 53 - 1), whole(52)).map(([bits, cut]) => Math.floor(bits / 2 ** cut));

test("zero, the extremes, and the powers of two and ten", () => {
  for (const value of [0, Number.MIN_VALUE, Number.MAX_VALUE, 0.0000012345678901234567]) expectAround(value);
  for (let exponent = -80; exponent <= 80; exponent++) [2 ** exponent, Number(`1e${exponent}`)].forEach(expectAround);
});

test.each([
  ["decimals of any length", fc.tuple(significand, whole(22)).map(([digits, places]) => digits / 10 ** places)],
  ["binary fractions, which can lie halfway", fc.tuple(significand, whole(72)).map(([bits, by]) => bits / 2 ** by)],
  ["means and rates", fc.tuple(whole(1e9), whole(1e5)).map(([sum, count]) => sum / (count + 1))],
  ["any double", fc.double({ noNaN: true, noDefaultInfinity: true })],
])("%s are written as String writes them", (_, values) => {
  fc.assert(fc.property(values, expectAround), { numRuns: 10 * fc.readConfigureGlobal().numRuns });
});
