import fc from "fast-check";
import { expect, test } from "vitest";
import { readPacket as readParts } from "../../../src/sources/metricsd/wire.js";
import { double, KINDS, startSource, text } from "./packets.js";

const ACTIONS = ["update", "clear", "delete"];
const name = fc.string({ unit: "grapheme", maxLength: 8 }).filter((string) => !string.includes("\0"));
const command = fc
  .record({ kind: fc.constantFrom(...KINDS), action: fc.constantFrom(...ACTIONS), name, value: fc.double() })
  .map((fields) => ({ ...fields, value: fields.action === "update" ? fields.value : 0 }));
const datagram = fc.tuple(name, fc.array(command), fc.boolean()).map(([host, commands, countsNul]) => {
  const encoded = commands.flatMap(({ kind, action, name, value }) => [
    (KINDS.indexOf(kind) << 4) | ACTIONS.indexOf(action),
    ...text(name, countsNul),
    ...(action === "update" ? double(value) : []),
  ]);
  return { host, commands, bytes: Buffer.from([0xaa, ...text(host, countsNul), ...encoded]) };
});

function readPacket(bytes) {
  const parts = [...readParts(bytes)];
  return { ...parts.at(-1), commands: parts.flatMap(({ commands }) => commands) };
}

test("a datagram reads back, and a cut one gives its first commands", () => {
  fc.assert(
    fc.property(datagram, fc.nat(), ({ host, commands, bytes }, cut) => {
      expect(readPacket(bytes)).toEqual({ host, commands });
      const first = readPacket(bytes.subarray(0, cut % bytes.length)).commands;
      expect(first).toEqual(commands.slice(0, first.length));
    }),
  );
});

test("damaged datagrams give only clean points, and leak no place in the limit", async () => {
  const run = startSource();
  fc.assert(
    fc.property(datagram, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 }), ({ bytes }, damage) => {
      for (const [at, byte] of damage) bytes[at % bytes.length] = byte;
      run.receive(bytes);
      expect(run.drops()).not.toHaveProperty(["metricsd/internal_error"]);
      expect(run.limit.held).toBe(run.source.seriesCount);
    }),
  );
  await run.source.close();
  const isClean = ({ path, value }) =>
    /^[\p{L}\p{M}\p{N}_-]+(\.[\p{L}\p{M}\p{N}_-]+)*$/u.test(path) && Number.isFinite(value);
  expect(run.points.length).toBeGreaterThan(0);
  expect([run.points.filter((point) => !isClean(point)), run.limit.held]).toEqual([[], 0]);
});
