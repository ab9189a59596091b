import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { MISSING } from "../../src/base/bytes/key-table.js";
import { PathMemo } from "../../src/model/path-memo.js";
import { batchOf } from "../support/batch.js";
import { holdClock } from "../support/clock.js";

const batchWith = (paths) => batchOf(paths.map((path, value) => ({ path, value, time: 9 })));

test("a memo tells paths apart as a Map does, whatever follows them", () => {
  const path = fc.string({ unit: fc.constantFrom("a", "\0", "\x01", "é"), maxLength: 9 });
  fc.assert(
    fc.property(fc.array(path, { size: "medium" }), (some) => {
      const [memo, model, paths] = [new PathMemo(), new Map(), [...some, ...some, ...some.toReversed()]];
      const points = batchWith(paths);
      for (const [index, path] of paths.entries()) {
        expect(memo.get(points, index)).toBe(model.get(path) ?? MISSING);
        if (!model.has(path)) memo.add(points, index, model.set(path, index).get(path));
      }
    }),
  );
});

test("a memo keeps to its limit, and forgets after an hour, or after ten minutes when it is full", () => {
  holdClock();
  onTestFinished(() => vi.useRealTimers());
  const [memo, points] = [new PathMemo(1000), batchWith(["a", "b", "c", "d".repeat(200_000)])];
  const after = (minutes) => (vi.advanceTimersByTime(60_000 * minutes), memo.renewIfDue());
  expect([memo.add(points, 3, 7), memo.get(points, 3)]).toEqual([false, MISSING]);
  expect([memo.add(points, 0, 7), after(59), memo.get(points, 0)]).toEqual([true, false, 7]);
  expect([after(1), memo.get(points, 0)]).toEqual([true, MISSING]);
  expect([0, 1, 2].map((index) => memo.add(points, index, 7, 490))).toEqual([true, true, false]);
  expect([after(9), after(1), memo.add(points, 2, 8), memo.get(points, 2)]).toEqual([false, true, true, 8]);
});
