import fc from "fast-check";
import { expect, test } from "vitest";
import { parseTypes } from "../../../src/sources/collectd/types-db.js";
import { absolute, counter, derive, encrypted, gauge, packet, signed } from "../../support/collectd-packets.js";
import { scratchFile } from "../../support/scratch.js";
import { sample, startSource, T } from "./harness.js";

const u64 = fc.oneof(fc.bigInt(0n, 2n ** 64n - 1n), fc.bigInt(0n, 2n ** 33n));
const text = fc.oneof(fc.constantFrom("cpu", "memory", "load", "gauge", "__proto__"), fc.string({ unit: "binary" }));
const value = fc.oneof(fc.double().map(gauge), u64.map(counter), u64.map(derive), u64.map(absolute));
const entry = fc.record(
  {
    host: text,
    plugin: text,
    pluginInstance: text,
    type: text,
    typeInstance: text,
    time: fc.integer({ min: 0, max: 2 * T }),
    wholeInterval: u64,
    values: fc.array(value, { minLength: 1, maxLength: 4 }),
    message: text,
  },
  { requiredKeys: [] },
);
const valid = fc.array(entry, { maxLength: 6 }).map((entries) => packet(sample(), ...entries));
const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 2, 4, 6, 16, 255)), { maxLength: 4 });
const wrap = fc.constantFrom(
  (bytes) => bytes,
  (bytes) => signed(bytes, "ann", "pw"),
  (bytes) => encrypted(bytes, "ann", "pw"),
);

function mutate(bytes, changes) {
  const copy = Buffer.from(bytes);
  for (const [at, byte] of changes) copy[at % copy.length] = byte;
  return copy;
}

test("no packet throws or gives a point that Carbon would refuse", async () => {
  const { send, drops } = await startSource({ authFile: scratchFile("auth", "ann: pw") }, { maxSeries: 100_000 });
  const mutated = fc
    .tuple(valid, edits, wrap, edits)
    .map(([bytes, inner, protect, outer]) => mutate(protect(mutate(bytes, inner)), outer));
  fc.assert(
    fc.property(fc.oneof({ arbitrary: mutated, weight: 5 }, fc.uint8Array()), (datagram) => {
      for (const { path, value, time } of send(datagram)) {
        expect(path).toMatch(/^[\p{L}\p{M}\p{N}_-]+(\.[\p{L}\p{M}\p{N}_-]+)*$/u);
        expect([Number.isFinite(value), time >>> 0]).toEqual([true, time]);
      }
      expect(drops()).not.toHaveProperty(["collectd/internal_error"]);
    }),
  );
});

test("a packet cut anywhere gives exactly the values that are whole", async () => {
  const { values } = await startSource({}, { maxSeries: 10 });
  let time = T;
  fc.assert(
    fc.property(fc.array(fc.integer(), { minLength: 1 }), fc.nat(), (numbers, cut) => {
      const lists = numbers.map((number) => sample({ time: ++time, values: [gauge(number)] }));
      const length = cut % (lists.length * lists[0].length + 1);
      expect(values(packet(...lists).subarray(0, length))).toEqual(numbers.slice(0, length / lists[0].length));
    }),
  );
});

test("rates equal those of BigInt arithmetic", async () => {
  const { values } = await startSource();
  let time = T;
  const rate = (kind, before, after) => {
    values(sample({ time: ++time, values: [kind(before)] }));
    return values(sample({ time: ++time, values: [kind(after)] }));
  };
  fc.assert(
    fc.property(u64, u64, (before, after) => {
      const wrapped = after >= before ? 0n : before < 2n ** 32n ? 2n ** 32n : 2n ** 64n;
      expect(rate(counter, before, after)).toEqual([Number(after - before + wrapped)]);
      expect(rate(derive, before, after)).toEqual([Number(BigInt.asIntN(64, after) - BigInt.asIntN(64, before))]);
    }),
  );
});

test("any types.db text gives usable types and placed faults", () => {
  const piece = fc.constantFrom("t ", "v:GAUGE:0:U", "w:DERIVE:", "1e9", "-", ":", ",", " ", "\t", "\n", "#", "U");
  fc.assert(
    fc.property(fc.string({ unit: fc.oneof({ arbitrary: piece, weight: 9 }, text) }), (content) => {
      const { types, faults } = parseTypes(content, "f");
      expect(faults.filter((fault) => !/^f:\d+: (expected|the) /.test(fault))).toEqual([]);
      expect([...types.values()].flat().filter(({ name, min, max }) => !(name && min <= max))).toEqual([]);
    }),
  );
});
