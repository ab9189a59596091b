import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Block } from "../../src/base/bytes/block.js";
import { BatchPump } from "../../src/net/batch-pump.js";
import { BATCH } from "../../src/net/slots.js";
import { deliver } from "../support/block.js";

beforeEach(() => void vi.useFakeTimers({ toFake: ["setImmediate", "clearImmediate"] }));
afterEach(() => void vi.useRealTimers());

/** A kernel with `count` numbered datagrams waiting, and a receiver that takes `cost` ms for each. */
function pumpWith(count, cost, padding = 0) {
  const kernel = { next: 0, count: 0 };
  const received = [];
  const costs = { each: cost };
  let clock = 0;
  vi.spyOn(performance, "now").mockImplementation(() => clock);
  const read = (receive) => {
    const size = Math.min(BATCH, kernel.count - kernel.next);
    for (let n = 0; n < size; n++) deliver(receive, String(kernel.next++).padEnd(padding));
    return size;
  };
  const pump = new BatchPump(read, {
    receive: ({ bytes }, start, end) => {
      received.push(Number(bytes.toString("latin1", start, end)));
      bytes.fill(0x39, end, end + 8);
      clock += costs.each;
    },
  });
  // Past its first turn, which always spills.
  pump.run();
  kernel.count = count;
  return { pump, kernel, received, costs };
}

const upTo = (count) => Array.from({ length: count }, (_, n) => n);

test("a receiver that keeps up reads straight from the kernel", () => {
  const { pump, received } = pumpWith(150, 1 / BATCH);
  pump.run();
  expect([received, vi.getTimerCount()]).toEqual([upTo(150), 0]);
});

test("a turn lasts a few milliseconds, and what it leaves waiting moves out of the kernel", () => {
  const { pump, kernel, received } = pumpWith(5000, 1 / BATCH);
  pump.run();
  expect([kernel.next, received.length]).toEqual([5000, 3 * BATCH]);
});

test("after a slow batch the kernel's buffer is emptied, and all arrives in order", () => {
  const { pump, kernel, received } = pumpWith(5000, 0.1, 700);
  pump.run();
  expect([kernel.next, received.length]).toEqual([5000, BATCH]);
  vi.runAllTimers();
  expect(received).toEqual(upTo(5000));
});

test("the spill is bounded, and a stop hands over what it holds", async () => {
  const { pump, kernel, received } = pumpWith(1e6, 0.1, 60_000);
  pump.run();
  vi.runOnlyPendingTimers();
  expect((kernel.next - 2 * BATCH) * 60_000).toBeLessThan(2 ** 26 + BATCH * 60_000);
  expect(await pump.finish(performance.now() + 250)).toBe(0);
  expect([received, vi.getTimerCount()]).toEqual([upTo(kernel.next), 0]);
});

test("a datagram that was read some other way waits behind the spill, and does not lengthen it", () => {
  const { pump, received } = pumpWith(200, 0.1);
  pump.run();
  const block = new Block(3);
  pump.add(block, block.bytes.write("200"));
  expect(received).toEqual(upTo(BATCH + 1));
  vi.runAllTimers();
  pump.add(block, block.bytes.write("201"));
  expect(received).toEqual(upTo(202));
});

test("large datagrams that are added in place of small ones do not take the spill past its bound", () => {
  const { pump, received, costs } = pumpWith(3000, 0.1);
  pump.run();
  costs.each = 0;
  const block = new Block(65_536);
  for (let n = 3000; n < 5000; n++) pump.add(block, block.bytes.write(String(n).padEnd(65_536)));
  expect(received).toEqual(upTo(5000 - 2 ** 26 / 65_536));
});

test("a full spill refuses what is added once the turn has no time left to make room", () => {
  const { pump, received } = pumpWith(0, 5);
  const block = new Block(65_536);
  const taken = upTo(1100).filter((n) => pump.add(block, block.bytes.write(String(n).padEnd(65_536))));
  expect([received, taken]).toEqual([upTo(3), upTo(3 + 2 ** 26 / 65_536)]);
  vi.runAllTimers();
  expect(received).toEqual(taken);
});

test("a batch of costly datagrams is spread over turns, in order", () => {
  const { pump, received } = pumpWith(BATCH, 5, 1500);
  pump.run();
  expect(received.length).toBeLessThan(5);
  vi.runAllTimers();
  expect(received).toEqual(upTo(BATCH));
});

test("a stop works for a limited time, and tells how many datagrams are left", async () => {
  const { pump, received } = pumpWith(1000, 5, 1500);
  pump.run();
  const left = await pump.finish(performance.now() + 250);
  expect([received, left > 900]).toEqual([upTo(1000 - left), true]);
});
