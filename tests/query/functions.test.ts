import { expect, test } from "vitest";
import { Catalog } from "../../src/query/catalog.js";
import { checkExpression, evaluate } from "../../src/query/evaluate.js";
import { Budget } from "../../src/query/limits.js";
import { memorySource } from "./harness.js";

const run = (target, valuesByPath, from = 0) =>
  evaluate([target], "graphite", { from, until: 10, now: 10 }, new Catalog(memorySource(valuesByPath), new Budget()));
const firstValues = (list) => list.map(({ read }) => read()[0]);

test("a stack may hold its own edges", () => {
  expect(firstValues(run("stacked(stacked(*))", { a: [1], b: [10] }))).toEqual([11 + 1, 12 + 11]);
});

test("a stack that is read from the top reads no layer more than twice", () => {
  let reads = 0;
  const layers = Array.from({ length: 100 }, () => ({ name: "a", read: () => (reads++, Float64Array.of(1)) }));
  const catalog = { budget: new Budget(), readMatches: () => layers };
  const edges = evaluate(["stacked(a)"], "graphite", { from: 0, until: 10, now: 10 }, catalog);
  expect(firstValues(edges.toReversed())).toEqual(layers.map((_, index) => 100 - index));
  expect(reads).toBeLessThanOrEqual(200);
});

test.each(["transformNull(a,0,%)", "removeBetweenPercentile(%,50)"])("%s is refused a union too long", (target) => {
  const apart = "group(verticalLine('-90d'),verticalLine('now'))";
  expect(() => run(target.replace("%", apart), { a: [1] }, -1e7)).toThrow("points in a series");
});

test("a check takes a template", () => {
  expect(() => checkExpression("template(scale($a.b,$by),a='a',by=2)", "statsify")).not.toThrow();
});

test.each(["*", "C(1)", "a,b", "k=v", "it's", "a b"])("the name %s stays text in a query made of it", (odd) => {
  const data = { [`${odd}.used`]: [1], [`${odd}.free`]: [2], "other.free": [4] };
  expect(firstValues(run("useSeriesAbove(*.used,0,'used','free')", data))).toEqual([2]);
  expect(firstValues(run("useSeriesAbove(aliasSub(*.used,'.used',''),0,'(.+)','sum(\\1.free)')", data))).toEqual([2]);
  expect(firstValues(run("applyByNode(*.used,0,'sum(%.free)')", data))).toEqual([2]);
  expect(run("aliasQuery(*.used,'(.*)used','sum(\\1free)','%d')", data)[0].name).toBe("2");
});

test("a query is made of a call's name as it is, but not of a stored name that looks like one", () => {
  const data = { "a.used": [1], "a.free": [2], "sum(*)": [3], b: [4] };
  expect(firstValues(run("useSeriesAbove(scale(a.used,5),0,'used','free')", data))).toEqual([10]);
  expect(firstValues(run("useSeriesAbove(s*,0,'used','free')", data))).toEqual([3]);
});
