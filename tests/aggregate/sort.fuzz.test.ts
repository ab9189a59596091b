import fc from "fast-check";
import { expect, test } from "vitest";
import { sortPiece } from "../../src/aggregate/timers/sort.js";

test("the bucket sort agrees with the engine's, however the values crowd", () => {
  const kinds = [
    fc.nat(5),
    fc.nat(1e6).map((n) => 1 + n * 2 ** -52),
    fc.nat(300).map((n) => 1.5 ** n),
    fc.double({ noNaN: true, noDefaultInfinity: true }),
  ];
  const values = fc
    .subarray(kinds, { minLength: 1 })
    .chain((chosen) => fc.array(fc.oneof(...chosen), { maxLength: 300, size: "max" }));
  fc.assert(
    fc.property(values, (list) => {
      const samples = Float64Array.from([9, ...list, -9], (value) => value + 0);
      const expected = samples.slice();
      expected.subarray(1, -1).sort();
      sortPiece(samples, 1, samples.length - 1);
      expect(samples).toEqual(expected);
    }),
  );
});
