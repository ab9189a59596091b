import { expect, onTestFinished, test, vi } from "vitest";
import { Block } from "../../../src/base/bytes/block.js";
import { PointBatch } from "../../../src/model/point-batch.js";
import { Namer } from "../../../src/naming/namer.js";
import { SeriesTable } from "../../../src/sources/carbon/series-table.js";
import { hashSpan, SpanTable } from "../../../src/sources/carbon/span-table.js";
import { sourceContext } from "../../support/source-context.js";

const block = new Block(8192);
const points = new PointBatch();

function openTable(names = {}) {
  const { config, limit } = sourceContext({ names });
  const table = new SeriesTable(limit, new Namer(config.names));
  function see(spelling, now) {
    const series = table.admit(block, 0, block.bytes.write(spelling));
    table.beginLine(series, points, now);
    return table.pathOf(series);
  }
  function knows(spelling) {
    const end = block.bytes.write(spelling);
    return table.find(block.view, 0, end, hashSpan(block.view, 0, end)) !== 0;
  }
  return { table, limit, see, knows };
}

test.each([null, "p"])("with the prefix %s, a series is known until it expires, and leaves nothing", async (prefix) => {
  const { table, limit, see, knows } = openTable({ prefix });
  for (const name of ["stays.a", "stays.b"]) see(name, Infinity);
  const { bytes } = table;
  see("goes", -Infinity);
  expect(knows("goes")).toBe(true);
  await table.expire(0);
  expect([knows("goes"), knows("stays.a"), limit.held, table.bytes]).toEqual([false, true, 2, bytes]);
});

test("endless spellings of one path take bounded memory", () => {
  const { table, see } = openTable();
  for (let index = 0; index < 1100; index++) see(`a;k=${String(index).padEnd(8000, "x")};k=v`, 0);
  expect(table.size).toBe(1);
  expect(table.bytes).toBeLessThan(8.1 * 2 ** 20);
});

test("series that are seen, added and listed while the table is compacted stay right", async () => {
  // Each reading of the clock ends a slice.
  let now = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => (now += 10));
  onTestFinished(() => clock.mockRestore());
  const { table, limit, see } = openTable({ prefix: "p" });
  const kept = Array.from({ length: 1000 }, (_, index) => `kept.${index}`);
  for (const name of kept) see(name, 1e6);
  for (let index = 0; index < 3000; index++) see(`idle.${index}`, -1);
  const listing = table.heldNames()[Symbol.iterator]();
  listing.next();

  const late = [];
  let isDone = false;
  void table.expire(0).then(() => (isDone = true));
  while (!isDone) {
    for (const name of [kept[late.length], `late.${late.length}`]) late.push(see(name, Infinity));
    await new Promise(setImmediate);
  }
  expect(late.length).toBeGreaterThan(20);
  expect([...listing]).toEqual(kept.slice(1).map((name) => `p.${name}`));
  now = 2e6;
  await table.expire(0);
  expect([[...table.heldNames()].sort(), limit.held]).toEqual([late.toSorted(), late.length]);
  expect(late.map((path) => see(path.slice(2), 0))).toEqual(late);
});

test("spans with the same hash are told apart", () => {
  const table = new SpanTable();
  const spans = ["abcd", "abc", "abcde", "abcdf", "xbcde", "abcdefgh", "abcdefgx"];
  const records = spans.map((span) => table.add(block.view, 0, block.bytes.write(span), 7, 0));
  expect(spans.map((span) => table.find(block.view, 0, block.bytes.write(span), 7))).toEqual(records);
});
