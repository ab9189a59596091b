import fc from "fast-check";
import { expect, test } from "vitest";
import { KINDS, readEntry } from "../../../src/sources/funnel/entry.js";
import { sum } from "../../support/sockets.js";
import { openSource } from "./harness.js";

const text = fc.string({ unit: "binary", maxLength: 8 });

test("any JSON is taken or counted, costs no good entry, and gives clean paths", () => {
  const quantity = fc.tuple(fc.double(), fc.constantFrom("", " ms", "days")).map((parts) => parts.join(""));
  const entry = fc.record({
    name: fc.oneof(text, fc.string(), fc.jsonValue()),
    kind: fc.constantFrom(...KINDS, "constructor"),
    value: fc.oneof(quantity, fc.jsonValue()),
  });
  fc.assert(
    fc.property(text, fc.array(fc.oneof(entry, entry, fc.jsonValue())), (cluster, entries) => {
      const { take, drops, flush, tail } = openSource();
      const stopWatching = tail.watch("", { write() {}, isBehind: () => false });
      const { accepted, rejected } = take(cluster, [...entries, { name: "last/good", kind: "counter" }]);
      stopWatching();
      expect([accepted + rejected, sum(Object.values(drops()))]).toEqual([entries.length + 1, rejected]);
      const flushed = Object.entries(flush());
      expect(flushed.some(([path]) => path.endsWith(".last.good"))).toBe(true);
      for (const [path, value] of flushed) {
        expect(path).toMatch(/^[\p{L}\p{M}\p{N}_-]+(\.[\p{L}\p{M}\p{N}_-]+)*$/u);
        expect(Number.isFinite(value)).toBe(true);
      }
    }),
  );
});

test("a number reads the same in quotes", () => {
  fc.assert(
    fc.property(fc.double({ noNaN: true, noDefaultInfinity: true }), (value) => {
      expect(readEntry({ name: "g", kind: "gauge-double", value: String(value) }).value + 0).toBe(value + 0);
    }),
  );
});
