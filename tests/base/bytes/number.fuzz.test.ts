import fc from "fast-check";
import { expect, test } from "vitest";
import { parseNumber } from "../../../src/base/bytes/number.js";

const parse = (text) => parseNumber(Buffer.from(`7${text}7`), 1, 1 + Buffer.byteLength(text));
const agrees = (text) => expect(parse(text), text).toBe(text.trim() === "" ? NaN : Number(text));
const digits = (maxLength) => fc.string({ unit: fc.constantFrom(..."0123456789"), maxLength, size: "max" });
const many = { numRuns: 30 * fc.readConfigureGlobal().numRuns };

test.each([
  ...["", " ", ".", "-", "+", "-.", "-0", "+.5", "5.", "1.2.3", "--1", "0x1f", "1e", "1E+07", " 5 ", "1_0", "١"],
  ...["Infinity", "1e999", "0.1", "0.30000000000000004", "999999999999999", "0000000000000000000000001"],
  // Halfway between two doubles, and next to it.
  ...["9007199254740993", "9007199254740995", "4503599627370496.5", "4503599627370497.5", "9007199254740993.0001"],
])("%j reads as Number() reads it", agrees);

test("decimals of any length", () => {
  const decimal = fc.tuple(fc.constantFrom("", "-", "+"), digits(18), fc.constantFrom("", "."), digits(18));
  fc.assert(
    fc.property(decimal, (parts) => void agrees(parts.join(""))),
    many,
  );
});

test("doubles printed in full", () => {
  const double = fc.tuple(fc.noBias(fc.integer({ min: 1 })), fc.noBias(fc.integer({ min: 1, max: 1e8 })));
  fc.assert(
    fc.property(double, ([a, b]) => void agrees(String(a / b))),
    many,
  );
});

test("text that only looks like a number", () => {
  fc.assert(
    fc.property(
      fc.string({ unit: fc.constantFrom(..."019.+-eExo \t\u00a0"), maxLength: 20 }),
      (text) => void agrees(text),
    ),
    many,
  );
});
