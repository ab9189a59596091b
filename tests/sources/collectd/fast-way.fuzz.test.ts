import fc from "fast-check";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { PointBatch } from "../../../src/model/point-batch.js";
import { EncodedPaths } from "../../../src/sources/collectd/encoded-paths.js";
import { parseParts } from "../../../src/sources/collectd/wire.js";
import { deliver } from "../../support/block.js";
import { absolute, counter, derive, encrypted, gauge, packet, part, signed } from "../../support/collectd-packets.js";
import { scratchFile } from "../../support/scratch.js";
import { sample, startSource, T } from "./harness.js";

const way = vi.hoisted(() => ({ isPlain: false }));

// The plain way leaves every part to the grammar, and builds and hashes every key and encodes every path anew.
vi.mock("../../../src/sources/collectd/walk-regular.js", async (original) => {
  const { walkRegular } = await original();
  return { walkRegular: (fields, start, ...rest) => (way.isPlain ? start : walkRegular(fields, start, ...rest)) };
});
vi.mock("../../../src/sources/collectd/encoded-paths.js", async (original) => ({
  EncodedPaths: class extends (await original()).EncodedPaths {
    beginLine(points, slot, path) {
      if (!way.isPlain) return super.beginLine(points, slot, path);
      const at = points.beginLine(3 * path.length);
      return at + points.block.bytes.write(path, at);
    }
  },
}));
vi.mock("../../../src/sources/collectd/series-key.js", async (original) => {
  const keys = await original();
  class KeyBuilder extends keys.KeyBuilder {
    setIdentifier(fields) {
      return super.setIdentifier(way.isPlain ? fields.copy() : fields);
    }
  }
  return { ...keys, KeyBuilder };
});
vi.mock("../../../src/sources/collectd/slots.js", async (original) => ({
  Slots: class extends (await original()).Slots {
    follow(keys) {
      return way.isPlain ? this.get(keys.key) : super.follow(keys);
    }
  },
}));
vi.mock("../../../src/sources/collectd/wire.js", async (original) => {
  const wire = await original();
  return { ...wire, parseParts: vi.fn(wire.parseParts) };
});
// Reading the bundled types again would take most of the time.
vi.mock("../../../src/sources/collectd/types-db.js", async (original) => {
  const { readTypes } = await original();
  let types;
  return { readTypes: (paths) => (types ??= readTypes(paths)) };
});

beforeEach(() => void vi.useFakeTimers({ toFake: ["performance", "Date"], now: 1000 * T }));
afterEach(() => {
  vi.useRealTimers();
  way.isPlain = false;
});

const mostly = (usual, ...others) => fc.oneof({ arbitrary: usual, weight: 4 * others.length }, ...others);
const total = fc.tuple(fc.constantFrom(0n, 2n ** 32n, 2n ** 63n), fc.bigInt(-3n, 3n)).map(([edge, by]) => edge + by);
const value = mostly(fc.oneof(fc.double().map(gauge), total.map(counter), total.map(derive)), total.map(absolute));
const identity = fc.record({
  host: fc.constantFrom("a", "größe.example"),
  plugin: fc.constantFrom("p", "cpu"),
  type: fc.constantFrom("gauge", "if_octets"),
});
const oddText = fc.constantFrom("", "0", "a\0b", "x".repeat(1100));
const oddFields = fc.record(
  {
    host: oddText,
    pluginInstance: oddText,
    typeInstance: oddText,
    wholeTime: fc.constantFrom(0, T, T + 1000, 2n ** 63n),
    interval: fc.constantFrom(0.5, 3000),
    wholeInterval: fc.constantFrom(10, 3000),
  },
  { requiredKeys: [] },
);
const values = fc.record({ values: fc.array(value, { minLength: 1, maxLength: 2 }) });
const oddPart = fc.oneof(
  fc.constantFrom({ severity: 2, message: "m" }, Buffer.alloc(5), encrypted(sample(), "ann", "pw")),
  fc
    .tuple(fc.integer({ min: 0, max: 11 }), fc.array(fc.nat(1), { maxLength: 12 }))
    .map(([type, body]) => part(type, Buffer.from(body))),
);
const damage = fc.tuple(fc.nat(), fc.constantFrom(0, 1, 2, 4, 6, 8, 15, 255));
const datagram = fc.record({
  identity,
  seconds: mostly(fc.constantFrom(1, 2.25), fc.constantFrom(0, -1, 1000)),
  entries: fc.array(mostly(values, identity, oddFields, oddPart), { minLength: 1, maxLength: 6 }),
  damages: mostly(fc.constant([]), fc.array(damage, { maxLength: 3 })),
  cut: mostly(fc.constant(0), fc.nat(20)),
  protect: mostly(fc.constant(undefined), fc.constantFrom(signed, encrypted)),
});
const reload = fc.record({
  config: fc.record({
    securityLevel: mostly(fc.constant("none"), fc.constantFrom("sign", "encrypt")),
    converters: fc.constantFrom({}, { p: "renamed" }, { p: null }),
    lateGauges: fc.boolean(),
  }),
  names: fc.constantFrom({}, { prefix: "pre" }),
});
const idle = fc.record({ idleSeconds: fc.constantFrom(2000, 4000) });
const steps = fc.array(mostly(datagram, reload, idle), { minLength: 10, maxLength: 40 });

function bytesOf({ identity, entries, damages, cut, protect }, time) {
  const bytes = packet({ ...identity, time }, ...entries);
  for (const [at, byte] of damages) bytes[at % bytes.length] = byte;
  const rest = bytes.subarray(0, bytes.length - cut);
  return protect?.(rest, "ann", "pw") ?? rest;
}

test("the fast way gives the points, events, drops, counts and baselines of the plain one", async () => {
  const authFile = scratchFile("auth", "ann: pw");
  let pointCount = 0;
  const property = fc.asyncProperty(
    steps,
    fc.constantFrom(5, 1000),
    fc.boolean(),
    async (all, maxSeries, wantsEvents) => {
      const open = () => startSource({ authFile }, { maxSeries, wantsEvents });
      const [fast, plain] = [await open(), await open()];
      let time = T;
      for (const step of all) {
        const bytes = step.entries && bytesOf(step, (time += step.seconds));
        vi.advanceTimersByTime(1000 * (step.idleSeconds ?? 1));
        for (const one of [fast, plain]) {
          way.isPlain = one === plain;
          if (bytes) deliver(one.source.receive, bytes);
          else if (step.config) await one.reload({ authFile, ...step.config }, step.names);
          else await one.source.expire();
        }
      }
      expect(outcome(fast)).toEqual(outcome(plain));
      expect(fast.drops()).not.toHaveProperty(["collectd/internal_error"]);
      pointCount += fast.points.length;
    },
  );
  await fc.assert(property);
  expect(pointCount).toBeGreaterThan(500);
});

function outcome({ source, points, events, drops, lines, telemetry, limit }) {
  source.settle();
  const counts = [source.packets, source.received, source.events, source.seriesCount, limit.held];
  return [points, events, drops(), lines, telemetry.rejections, counts, [...source.saved.entries()]];
}

test("the grammar sees nothing of a regular packet, and only the wrapping of a protected one", async () => {
  const { values } = await startSource({ authFile: scratchFile("auth", "ann: pw") });
  const full = (time) => sample({ pluginInstance: "0", typeInstance: "t", interval: 10, time, values: [gauge(7)] });
  const old = sample({ time: undefined, wholeTime: T, wholeInterval: 10 });
  parseParts.mockClear();
  expect(values(full(T), old)).toEqual([7, 1]);
  expect(parseParts).not.toHaveBeenCalled();
  expect(values(signed(full(T + 1), "ann", "pw"), encrypted(full(T + 2), "ann", "pw"))).toEqual([7, 7]);
  expect(parseParts).toHaveBeenCalledTimes(2);
});

test("encoded paths stay right across pages, and take bounded memory however often they change", () => {
  const [paths, points] = [new EncodedPaths(), new PointBatch()];
  const current = Array.from({ length: 600 }, (_, slot) => `${"é".repeat(slot)}.${slot}`);
  for (let round = 0; round < 20; round++) {
    points.clear();
    for (const [slot, path] of current.entries()) points.finishLine(paths.beginLine(points, slot, path), 1, T, false);
    expect([...points].map(({ path }) => path)).toEqual(current);
    for (let slot = round % 2; slot < current.length; slot += 2) {
      paths.forget(slot);
      current[slot] += round;
    }
    expect(paths.bytes).toBeLessThan(3 * Buffer.byteLength(current.join("")));
  }
});
