import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { DatagramPump } from "../../src/net/datagram-pump.js";
import { TOO_LARGE } from "../../src/net/datagram-queue.js";
import { PageQueue } from "../../src/net/page-queue.js";
import { recordingTelemetry } from "../support/telemetry.js";

beforeEach(() => void vi.useFakeTimers({ toFake: ["setImmediate", "clearImmediate"] }));
afterEach(() => void vi.useRealTimers());

/** A queue of numbered datagrams, and a receiver that takes `cost` ms for each and puts its work off while it may. */
function pumpWith(count, cost, padding = 0, more = {}) {
  const { telemetry, drops } = recordingTelemetry();
  const pages = new PageQueue();
  const [received, waiting] = [[], []];
  let [clock, next] = [0, 0];
  vi.spyOn(performance, "now").mockImplementation(() => clock);
  const add = (most) => pages.add((bytes, at) => bytes.write(String(next++).padEnd(padding), at), most);
  const receive = ({ bytes }, start, end, hasMore) => {
    waiting.push(() => Number(bytes.toString("latin1", start, end)));
    bytes.fill(0x39, end, end + 8);
    clock += cost;
    if (!hasMore) received.push(...waiting.splice(0).map((read) => read()));
  };
  const queue = { advance: (bytes) => pages.advance(bytes), collect: () => pages.datagrams };
  const pump = new DatagramPump(queue, { receive, lineRules: {}, telemetry, stage: "in", ...more });
  add(count);
  return { pump, pages, add, received, drops, pass: (milliseconds) => (clock += milliseconds) };
}

const upTo = (count) => Array.from({ length: count }, (_, n) => n);

test("a receiver that keeps up gets all in one turn, across pages", () => {
  const { pump, received } = pumpWith(3000, 0, 1000);
  pump.wake();
  expect([received, vi.getTimerCount()]).toEqual([upTo(3000), 0]);
});

test("costly datagrams are spread over turns, in order", () => {
  const { pump, received } = pumpWith(100, 5, 1500);
  pump.wake();
  pump.wake();
  expect(received).toEqual(upTo(6));
  vi.runAllTimers();
  expect(received).toEqual(upTo(100));
});

test("the rest of a large datagram comes before the next one", () => {
  const order = [];
  function* rest(n) {
    for (let piece = 0; piece < 2; piece++) yield void (order.push(n), pass(5));
  }
  const receiveLarge = ({ bytes }, start, end) => rest(Number(bytes.toString("latin1", start, end)));
  const { pump, pass } = pumpWith(3, 0, 3000, { receiveLarge });
  pump.wake();
  expect(order).toEqual([0]);
  vi.runAllTimers();
  expect(order).toEqual([0, 0, 1, 1, 2, 2]);
});

test("a datagram that was too large is counted, and none is promised in its place", () => {
  const { pump, pages, add, received, drops } = pumpWith(1, 0);
  const { block, end } = pages.advance(0);
  pages.add(() => 0, 1);
  block.view.setInt32(end, TOO_LARGE, true);
  pump.wake();
  expect([received, drops()]).toEqual([[0], { "in/datagram_too_large": 1 }]);
  add(1);
  pump.wake();
  expect(received).toEqual([0, 1]);
});

test("the queue takes 64 MiB, and more once there is room", () => {
  const { pump, pages, add, received } = pumpWith(2000, 0, 65_000);
  expect([pages.datagrams, pages.isFull, add(1)]).toEqual([1024, true, 0]);
  pump.wake();
  pages.trim();
  expect(add(20)).toBe(20);
  pump.wake();
  expect(received).toEqual(upTo(1044));
});

test("catching up ends with what had come by then, however long it takes", async () => {
  const { pump, add, received } = pumpWith(100, 5, 1500);
  const caughtUp = pump.catchUp();
  add(50);
  vi.runAllTimers();
  await caughtUp;
  expect(received).toEqual(upTo(100));
  pump.resume();
  vi.runAllTimers();
  expect(received).toEqual(upTo(150));
});

test("a stop works until its deadline, and counts what is left", async () => {
  const { pump, received, drops } = pumpWith(1000, 5, 1500);
  const finished = pump.finish(performance.now() + 250);
  vi.runAllTimers();
  await finished;
  pump.resume();
  expect([received, drops()]).toEqual([upTo(54), { "in/listener_closed": 946 }]);
});

test("a pump that stays behind for days of windows still ends its waits", async () => {
  const { pump, received } = pumpWith(100, 5, 1500);
  const first = pump.catchUp();
  for (let window = 0; window < 100_000; window++) {
    pump.resume();
    pump.catchUp();
  }
  const last = pump.catchUp();
  vi.runAllTimers();
  await Promise.all([first, last]);
  expect(received).toEqual(upTo(100));
});
