import fc from "fast-check";
import { expect, test } from "vitest";
import { Budget } from "../../src/query/limits.js";
import { aggregate } from "../../src/query/merge.js";
import { roundTo } from "../../src/query/numbers.js";
import { hasValue, isFilled, reduce, REDUCERS } from "../../src/query/reducers.js";
import { slide } from "../../src/query/sliding.js";

// Small whole numbers add up to the same in any order.
const value = fc.constantFrom(NaN, NaN, -3, -1, 0, 1, 2, 7);
const values = (minLength, maxLength) =>
  fc.array(value, { minLength, maxLength, size: "max" }).map((list) => Float64Array.from(list));
const xFilesFactor = fc.constantFrom(0, 0.5, 0.75, 1);
const plain = (list) => Array.from(list, (number) => number + 0);

test("a moving window of any width gives what its reducer gives for each window", () => {
  fc.assert(
    fc.property(values(0, 200), fc.integer({ min: 0, max: 80 }), xFilesFactor, (all, width, share) => {
      for (const [name, reducer] of Object.entries(REDUCERS)) {
        const expected = Array.from({ length: Math.max(0, all.length - width) }, (_, index) => {
          const window = all.slice(index, index + width);
          return isFilled(window, share) ? reducer(window.filter(hasValue)) : NaN;
        });
        // A long product is rounded, and so depends on the order.
        const rounded = (list) => plain(list).map((number) => number.toPrecision(12));
        expect(rounded(slide(all.slice(), width, name, share)), name).toEqual(rounded(expected));
      }
    }),
    { numRuns: fc.readConfigureGlobal().numRuns / 4 },
  );
});

test("folding series one by one gives what the reducer gives for each row", () => {
  fc.assert(
    fc.property(fc.array(values(5, 5), { minLength: 1 }), xFilesFactor, (columns, share) => {
      const list = columns.map((column) => {
        return { expression: "a", tags: new Map(), start: 0, end: 5, step: 1, length: 5, read: () => column.slice() };
      });
      const rows = [0, 1, 2, 3, 4].map((index) => Float64Array.from(columns, (column) => column[index]));
      for (const name of Object.keys(REDUCERS)) {
        const expected = rows.map((row) => reduce(row, name, share));
        expect(plain(aggregate(list, name, new Budget(), share).read()), name).toEqual(plain(expected));
      }
    }),
  );
});

test("rounding gives the closest decimal", () => {
  const nearHalf = fc.integer().map((whole) => (whole + 0.5) / 1e6);
  fc.assert(
    fc.property(fc.oneof(nearHalf, fc.double({ min: -1e12, max: 1e12, noNaN: true })), (number) => {
      fc.pre(Math.abs(number * 128) % 2 !== 1);
      expect(roundTo(number, 6) + 0).toBe(Number(number.toFixed(6)) + 0);
    }),
  );
});
