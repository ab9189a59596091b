import { expect, test } from "vitest";
import { Key } from "../../src/base/bytes/key.js";
import { RefusalCache } from "../../src/naming/refusal-cache.js";

const key = new Key();
const keyOf = (n) => (key.clear(), key.addBytes(Buffer.from(String(n).padEnd(1024))), key);
const [BY_RULE, NO_ROOM] = [{ explanation: "rule" }, { explanation: "limit", temporary: true }];

test("it holds no more than 16 MiB", () => {
  const cache = new RefusalCache();
  for (let n = 0; n <= 16_384; n++) cache.add(keyOf(n), BY_RULE);
  expect([cache.get(keyOf(0)), cache.get(keyOf(16_384))]).toEqual([undefined, BY_RULE]);
});

test("a retry empties it only if something was refused for lack of room", () => {
  const cache = new RefusalCache();
  cache.add(keyOf(1), BY_RULE);
  cache.retry();
  cache.add(keyOf(2), NO_ROOM);
  expect([cache.get(keyOf(1)), cache.get(keyOf(2))]).toEqual([BY_RULE, NO_ROOM]);
  cache.retry();
  expect(cache.get(keyOf(2))).toBeUndefined();
});
