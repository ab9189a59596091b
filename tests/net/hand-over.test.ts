import { expect, test } from "vitest";
import { Block } from "../../src/base/bytes/block.js";
import { Slots } from "../../src/net/slots.js";
import { Spill } from "../../src/net/spill.js";

// A receiver puts its work off for as long as it is promised more, so a promise that is not kept would lose lines.

test.for([
  [[1, -1, 2, -1], [true, false], 2],
  [[1, 0], [true, false], 0],
  [[-1], [], 1],
])("slots of the sizes %j promise more only before a whole datagram", ([sizes, promises, skipped]) => {
  const slots = new Slots();
  slots.sizes.set(sizes);
  const made = [];
  expect(slots.handOver(sizes.length, (block, start, end, hasMore) => made.push(hasMore))).toBe(skipped);
  expect(made).toEqual(promises);
});

test("the spill promises more only within one page and one call", () => {
  const spill = new Spill();
  const block = new Block(60_000);
  for (let n = 0; n < 20; n++) spill.push(block, 0, 60_000);
  const runs = [0];
  const receive = (page, start, end, hasMore) => {
    runs[runs.length - 1]++;
    if (!hasMore) runs.push(0);
  };
  spill.take(5, receive);
  spill.take(Infinity, receive);
  expect(runs).toEqual([5, 12, 3, 0]);
});
