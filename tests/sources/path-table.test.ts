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

test("spellings that are remembered past their path's expiry hold it once, and each keeps it alive", async () => {
  const limit = { held: 0, admit: () => void limit.held++, release: () => void limit.held-- };
  const table = new PathTable(limit);
  const admit = (spelling, now) => table.admit(spelling, () => "path", now);
  admit("one", -Infinity);
  await table.expire(0);
  expect(limit.held).toBe(0);
  admit("other", -Infinity);
  admit("one", -Infinity);
  expect(admit("one", Infinity)).toBe("path");
  await table.expire(0);
  expect([limit.held, [...table.heldNames()]]).toEqual([1, ["path"]]);
});
