import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { Block } from "../../../src/base/bytes/block.js";
import { Key } from "../../../src/base/bytes/key.js";
import { KeyTable, MISSING } from "../../../src/base/bytes/key-table.js";
import { runAtOnce } from "../../../src/base/slices.js";

// The hash draws its secrets at random, and a rare draw spreads a little worse than the last test allows.
vi.mock("node:crypto", async (original) => ({
  ...(await original()),
  getRandomValues: () => Int32Array.of(0x243f6a88, 0x13198a2e, 0x03707344),
}));

const key = new Key();
const block = new Block(1024);

function keyOf(...spans) {
  key.clear();
  for (const span of spans) {
    const offset = span.length % 3;
    const end = offset + block.bytes.write(`${span}:stale`, offset, "latin1") - 6;
    if (key.addUntil(block.view, offset, 0x3a) !== end) throw new Error(`The end of ${span} was missed`);
  }
  return key;
}

test("keeps every key through moves to memory that was prepared", () => {
  const table = new KeyTable();
  const numbers = Array.from({ length: 150_000 }, (_, n) => n);
  for (const n of numbers) table.add(keyOf(String(n)), n);
  expect(numbers.filter((n) => table.get(keyOf(String(n))) !== n)).toEqual([]);
});

test("behaves as a Map through adds and bulk removals", () => {
  // The bytes next to the delimiters, and those with the high bit, are what a word-wise search gets wrong.
  const span = fc.string({ unit: fc.constantFrom(..."a\0\x01\x0b\x09;9\xba\x8a\xff"), maxLength: 9 });
  const round = fc.tuple(
    fc.array(fc.array(span, { minLength: 1, maxLength: 2 }), { maxLength: 400, size: "max" }),
    fc.nat(3),
  );
  fc.assert(
    fc.property(fc.array(round, { maxLength: 4 }), (rounds) => {
      const table = new KeyTable();
      const model = new Map();
      const check = (spans) =>
        [table.get(keyOf(...spans)), table.getInOrder(key)].every(
          (value) => value === (model.get(spans.join(":")) ?? MISSING),
        );
      for (const [keys, remainder] of rounds) {
        for (const [value, spans] of keys.entries()) {
          if (!check(spans)) return false;
          if (model.has(spans.join(":"))) continue;
          table.add(keyOf(...spans), value);
          model.set(spans.join(":"), value);
        }
        runAtOnce(table.removeWhere((value) => value % 4 !== remainder));
        for (const [text, value] of model) if (value % 4 !== remainder) model.delete(text);
        expect(table.size).toBe(model.size);
        if (!keys.every(check)) return false;
      }
    }),
    { numRuns: 40 },
  );
});

test.each([
  ["a long prefix", (n) => "p".repeat(200) + n],
  ["a long suffix", (n) => n + "s".repeat(200)],
  [
    "all but the last byte of each word",
    (n) => [...n.toString(2).padStart(15, "0")].map((bit) => `abc${+bit ? "\xe1" : "a"}`).join(""),
  ],
  [
    "their words, in another order",
    (n) => [...n.toString(2).padStart(15, "0")].map((bit) => (+bit ? "aaaabbbb" : "bbbbaaaa")).join(""),
  ],
])("names that share %s spread over the buckets as random ones do", (_what, name) => {
  const count = 2 ** 15;
  const buckets = new Set(Array.from({ length: count }, (_, n) => keyOf(name(n)).hash() % count));
  expect(buckets.size / count).toBeCloseTo(1 - 1 / Math.E, 1.5);
});

test("serves and grows between the steps of a removal", () => {
  const table = new KeyTable();
  let count = 0;
  const add = (more) => {
    for (; more > 0; more--) table.add(keyOf(String(count)), count++);
  };
  const isUnwanted = (value) => value < 16_000 && value % 10 !== 0;
  add(16_000);
  const removal = table.removeWhere(isUnwanted);
  let step;
  for (let steps = 0; !(step = removal.next()).done; steps++) {
    add(steps < 40 ? 20 : 200);
    expect([table.getInOrder(keyOf("10")), table.get(keyOf(String(count - 1)))]).toEqual([10, count - 1]);
  }
  const numbers = Array.from({ length: count }, (_, n) => n);
  expect(numbers.filter((n) => table.get(keyOf(String(n))) !== (isUnwanted(n) ? MISSING : n))).toEqual([]);
  expect([step.value, table.size]).toEqual([true, count - 14_400]);
});
