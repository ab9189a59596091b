import { expect, test } from "vitest";
import { PathTable } from "../../src/sources/path-table.js";

test("an expired path forgets its owner", async () => {
  const shared = [];
  const table = new PathTable({ admit: () => undefined, release: () => {} }, (_, both) => shared.push(both));
  table.admit("gone", () => "path", -Infinity);
  await table.expire(0);
  for (const spelling of ["one", "other"]) table.admit(spelling, () => "path", performance.now());
  expect(shared).toEqual([["one", "other"]]);
});
