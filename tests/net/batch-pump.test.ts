import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Block } from "../../src/base/bytes/block.js";
import { BatchPump } from "../../src/net/batch-pump.js";
import { BATCH } from "../../src/net/slots.js";
import { deliver } from "../support/block.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A kernel with `count` numbered datagrams waiting, and a receiver that takes `cost` ms for each. */
function pumpWith(count, cost, padding = 0) {
  const kernel = { next: 0, count: 0 };
  const received = [];
  let clock = 0;
  vi.spyOn(performance, "now").mockImplementation(() => clock);
  const read = (receive) => {
    const size = Math.min(BATCH, kernel.count - kernel.next);
    for (let n = 0; n < size; n++) deliver(receive, String(kernel.next++).padEnd(padding));
    return size;
  };
  const pump = new BatchPump(read, ({ bytes }, start, end) => {
    received.push(Number(bytes.toString("latin1", start, end)));
    bytes.fill(0x39, end, end + 8);
    clock += cost;
  });
  // Past its first turn, which always spills.
  pump.run();
  kernel.count = count;
  return { pump, kernel, received };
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

test("the spill is bounded, and a stop hands over what it holds", () => {
  const { pump, kernel, received } = pumpWith(1e6, 0.1, 60_000);
  pump.run();
  vi.runOnlyPendingTimers();
  expect((kernel.next - 2 * BATCH) * 60_000).toBeLessThan(2 ** 26 + BATCH * 60_000);
  pump.finish();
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
  const { pump, received } = pumpWith(3000, 0.1);
  pump.run();
  const block = new Block(65_536);
  for (let n = 3000; n < 5000; n++) pump.add(block, block.bytes.write(String(n).padEnd(65_536)));
  expect(received).toEqual(upTo(5000 - 2 ** 26 / 65_536));
});
