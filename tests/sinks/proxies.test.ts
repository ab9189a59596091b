// What a close is taken for, behind proxies and peers with every usual timeout.
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { batchOf } from "../support/batch.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { needPrograms } from "../support/programs.js";
import { startHaproxy } from "../support/relays.js";
import { freePort, lineServer } from "../support/sockets.js";
import { openCarbonSink, points } from "./harness.js";
import { pass, skip, timedProxy } from "./timed-proxy.js";

const upTo = (count) => Array.from({ length: count }, (_, n) => n);
const distinct = (values) => [...new Set(values)].sort((a, b) => a - b);

/** A sink behind a proxy, which gets one new point every `interval` seconds. */
async function startBehind(habits, { interval = 10, carbon = "up", ...settings } = {}) {
  const proxy = await timedProxy(habits);
  proxy.set(carbon);
  holdClock();
  const reconnect = { delay: "250ms", maxDelay: "5s" };
  const open = openCarbonSink([proxy.port], { spool: { enabled: false }, reconnect, ...settings });
  const flow = { written: 0 };
  const timer = setInterval(() => open.sink.write(batchOf(points(flow.written, ++flow.written))), 1000 * interval);
  /** Ends the writing, and gives the sink time to finish. */
  const settle = (seconds = 200) => (clearInterval(timer), skip(seconds));
  return Object.assign(flow, open, { proxy, settle });
}

describe("no point is lost in an outage behind a proxy", () => {
  const outages = (seed) => fc.sample(fc.integer({ min: 500, max: 150_000 }), { numRuns: 8, seed, unbiased: true });

  async function expectAllToArrive(habits, state, seed, settings = {}) {
    const flow = await startBehind(habits, {
      interval: seed % 2 ? 10 : 1,
      carbon: seed % 3 ? "up" : state,
      ...settings,
    });
    for (const [index, milliseconds] of outages(seed).entries()) {
      await skip(milliseconds / 1000);
      flow.proxy.set(index % 2 ? "up" : state);
    }
    await flow.settle();
    expect([distinct(flow.proxy.values), flow.drops()]).toEqual([upTo(flow.written), {}]);
  }

  test.each([0, 1, 2, 3, 5, 10, 15, 20, 26, 27, 30, 40, 60, 127])("that gives up after %d s", (givesUpAfter) =>
    expectAllToArrive({ givesUpAfter }, "away", givesUpAfter),
  );
  test.each([0, 3, 20])("that gives up after %d s, or as soon as we close", (givesUpAfter) =>
    expectAllToArrive({ givesUpAfter, followsClose: true }, "away", givesUpAfter + 1),
  );
  test.each([5, 30, 50, 600])("whose Carbon falls silent, with an idle timeout of %d s", (idleTimeout) =>
    expectAllToArrive({ givesUpAfter: 20, idleTimeout }, "dark", idleTimeout + 1),
  );
  test("that closes as soon as we do and gives up after 40 s, with a longer receiptInterval", () =>
    expectAllToArrive({ givesUpAfter: 40, followsClose: true }, "away", 7, { receiptInterval: "45s" }));
  test("that closes as soon as we do, and idle connections after longer than it tries", () =>
    expectAllToArrive({ idleTimeout: 5, followsClose: true }, "away", 5));
  test("that also closes idle connections", () => expectAllToArrive({ idleTimeout: 3 }, "away", 5));
});

test("no moment at which an outage begins makes such a proxy pass for a peer that closes idle connections", async () => {
  const flow = await startBehind({ followsClose: true });
  for (let tenths = 0; tenths < 40; tenths++) {
    await skip(70 + tenths / 10 - ((performance.now() / 1000) % 10));
    flow.proxy.set("away");
    await skip(25);
    flow.proxy.set("up");
  }
  await flow.settle();
  expect(distinct(flow.proxy.values)).toEqual(upTo(flow.written));
});

describe("an idle timeout is no receipt, however often Carbon falls silent just before one", () => {
  /** `gaps` are the numbers of connections, probes included, from one silent spell to the next. */
  async function expectAllToArrive(habits, interval, gaps) {
    const flow = await startBehind(habits, { interval });
    for (const gap of gaps) {
      const { length } = flow.proxy.connections;
      while (flow.proxy.connections.length < length + gap) await skip(0.25);
      await skip(24);
      flow.proxy.set("dark");
      await skip(3);
      flow.proxy.set("up");
    }
    await flow.settle();
    expect(distinct(flow.proxy.values)).toEqual(upTo(flow.written));
  }

  test.each([3, 5])("of %d s from our close", (idleTimeout) => expectAllToArrive({ idleTimeout }, 1, [4, 4, 4, 4, 4]));
  test.each([
    [3, 1, [4, 4, 5]],
    [5, 1, [4, 4, 5, 4, 5]],
    [5, 1, [2, 3, 3]],
    [5, 1, [3, 3, 4]],
    [5, 2, [2, 3, 4]],
    [5, 3, [2, 3, 4]],
  ])("of %d s from the last data, with a flush every %d s and gaps of %j", (idleTimeout, interval, gaps) =>
    expectAllToArrive({ idleTimeout, idlesFromData: true }, interval, gaps),
  );
});

test("while the proxy's Carbon is away, the sink shows as down and sends no points", async () => {
  const { proxy, status, warnings, settle } = await startBehind({}, { interval: 1 });
  await skip(5.5);
  proxy.set("away");
  await skip(60);
  expect(status()).toMatchObject({ connected: false, sentPoints: 5, heldPoints: 65 });
  expect(warnings().at(-1)).toContain("as a proxy does while Carbon is away");
  proxy.set("up");
  await settle(10);
  expect(proxy.values).toEqual([...upTo(5), ...upTo(65)]);
});

test("with resend: false an outage costs only what had no receipt, and that is counted", async () => {
  const flow = await startBehind({}, { interval: 1, resend: false });
  await skip(30.5);
  flow.proxy.set("dark");
  await skip(200);
  flow.proxy.set("up");
  await flow.settle();
  const lost = upTo(flow.written).filter((value) => !flow.proxy.values.includes(value));
  expect(flow.proxy.values).toEqual(distinct(flow.proxy.values));
  // The second connection carried the points from the 26th second to the 52nd.
  expect(lost).toEqual(upTo(52).slice(30));
  expect(flow.drops()).toEqual({ "sink:g/not_resent": 52 - 26 });
});

test.each([
  [1, 10, 0],
  [3, 10, 0],
  [3, 10, 1],
  [2, 2, 0],
  [10, 10, 0],
  [10, 10, 1],
  [5, 60, 0],
  [14, 60, 1],
  [20, 60, 1],
  [26, 60, 1],
  [27, 300, 1],
  [50, 60, 0],
  [50, 300, 1],
])(
  "a healthy peer with an idle timeout of %d s and a flush every %d s gets nothing twice but at first",
  async (idleTimeout, interval, atStart) => {
    const flow = await startBehind({ idleTimeout }, { interval });
    flow.sink.write(batchOf(points(0, (flow.written += atStart))));
    await skip(2 * interval + 6 * idleTimeout);
    const early = flow.proxy.values.splice(0);
    await skip(6 * interval);
    await flow.settle(100);
    expect(early.filter((value) => value === 0).length).toBeLessThanOrEqual(atStart ? 4 : 2);
    expect([...distinct(early), ...flow.proxy.values]).toEqual(upTo(flow.written));
  },
);

test.each([1.5, 4, 20])("a Carbon that takes %d s to answer gets points twice only at first", async (answersAfter) => {
  const flow = await startBehind({ answersAfter });
  await skip(600);
  const early = flow.proxy.values.splice(0);
  await skip(300);
  await flow.settle();
  expect(early.length - distinct(early).length).toBeLessThanOrEqual(answersAfter > 10 ? 30 : 3);
  expect([...distinct(early), ...flow.proxy.values]).toEqual(upTo(flow.written));
});

test.each([10, 60])(
  "a Carbon that is always as slow over points, but not over probes, gets a flush every %d s twice only at first",
  async (interval) => {
    const flow = await startBehind({ answersAfter: 3, answersProbesAtOnce: true }, { interval });
    await skip(300);
    const early = flow.proxy.values.splice(0);
    await skip(300);
    await flow.settle();
    // One answer is late, two are refused, and the fourth counts.
    expect(early.filter((value) => value === 0)).toHaveLength(4);
    expect([...distinct(early), ...flow.proxy.values]).toEqual(upTo(flow.written));
  },
);

test.each([2.5, 3, 3.5, 4.5])(
  "a cut %d s after a flush does not stall a peer that closes idle connections",
  async (seconds) => {
    const flow = await startBehind({ idleTimeout: 6 });
    await skip(100 + seconds);
    flow.proxy.set("away");
    flow.proxy.set("up");
    await flow.settle(60);
    expect(distinct(flow.proxy.values)).toEqual(upTo(flow.written));
  },
);

test("a peer that ends every connection at one age is named, with the setting that mends it", async () => {
  const flow = await startBehind({ maxAge: 10 }, { interval: 1 });
  await skip(60);
  expect(flow.warnings().at(-1)).toContain("ends every connection after 10 s; if Carbon is up, set receiptInterval");
  await flow.reconfigure([flow.proxy.port], { receiptInterval: "8s" });
  await skip(30);
  const early = flow.proxy.values.splice(0);
  await skip(60);
  await flow.settle(30);
  expect([...distinct(early), ...flow.proxy.values]).toEqual(upTo(flow.written));
});

test.each([
  ["resend: false stakes no spooled backlog on a proxy that it has not probed", {}, { resend: false }, 30],
  ["a stop takes no early receipt from a proxy that fools probes", { followsClose: true }, {}, 4],
])("%s", async (_what, habits, settings, seconds) => {
  const proxy = await timedProxy(habits);
  const first = openCarbonSink([await freePort()], settings);
  first.sink.write(batchOf(points(0, 3)));
  await first.close();
  proxy.set("away");
  holdClock();
  const second = openCarbonSink([proxy.port], settings, first.folder);
  await spinUntil(() => second.warnings().length > 0, 1);
  await pass(seconds);
  let isClosed = false;
  void second.close(5).then(() => (isClosed = true));
  await spinUntil(() => isClosed, 1);
  vi.useRealTimers();
  proxy.set("up");
  await openCarbonSink([proxy.port], settings, first.folder).close();
  expect(proxy.values).toEqual([0, 1, 2]);
});

test.each([
  [3, 22],
  [8, 22],
  [12, 25],
])("a link that breaks every %d to %d s still gets receipts", async (least, most) => {
  const flow = await startBehind({}, { interval: 1 });
  const gaps = fc.integer({ min: 1000 * least, max: 1000 * most });
  for (const milliseconds of fc.sample(gaps, { numRuns: 40, seed: 1, unbiased: true })) {
    await skip(milliseconds / 1000);
    flow.proxy.set("away");
    flow.proxy.set("up");
  }
  const early = flow.proxy.values.splice(0);
  await flow.settle(30);
  expect(early.filter((value) => value === 0).length).toBeLessThanOrEqual(10);
  expect(flow.proxy.values.length).toBeLessThan(60);
  expect(distinct([...early, ...flow.proxy.values])).toEqual(upTo(flow.written));
});

test.each([0.5, 1.5, 2.5, 4, 6])("a stop %d s into an outage gets no receipt from the proxy", async (seconds) => {
  const flow = await startBehind({}, { carbon: "away", interval: 60 });
  flow.sink.write(batchOf(points(0, 3)));
  await skip(seconds);
  await Promise.all([flow.close(5), skip(6)]);
  expect(flow.drops()).toEqual({ "sink:g/shutdown": 3 });
});

test.for([[[]], [["option abortonclose"]]])(
  "behind HAProxy with %j, a backlog outlasts a refusing Carbon and a stop",
  async ([settings], context) => {
    needPrograms(context, "haproxy");
    const port = await freePort();
    const proxy = await startHaproxy(`127.0.0.1:${port}`, "retries 1", ...settings);
    const first = openCarbonSink([proxy.port]);
    first.sink.write(batchOf(points(0, 20)));
    await spinUntil(() => first.warnings().length > 0);
    await first.close(1);

    const second = openCarbonSink([proxy.port], {}, first.folder);
    second.sink.write(batchOf(points(20, 30)));
    await vi.waitUntil(() => second.warnings().length > 0, 10_000);
    const carbon = await lineServer({ port });
    await expect.poll(carbon.points).toEqual(points(0, 30));
    expect([first.drops(), second.drops()]).toEqual([{}, {}]);
  },
);
