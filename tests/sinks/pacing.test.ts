import { expect, test, vi } from "vitest";
import { batchOf } from "../support/batch.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { needPrograms } from "../support/programs.js";
import { startCarbonRelay } from "../support/relays.js";
import { freePort, lineServer } from "../support/sockets.js";
import { openCarbonSink, points } from "./harness.js";
import { pass, skip } from "./timed-proxy.js";

const IN_MEMORY = { spool: { enabled: false }, catchUpRate: 5000 };

/** A sink on the held clock whose Carbon has just come back to this many points. */
async function afterOutage(count, settings = IN_MEMORY) {
  const port = await freePort();
  holdClock();
  const open = openCarbonSink([port], settings);
  open.sink.write(batchOf(points(0, count)));
  await spinUntil(() => open.warnings().length > 0 && (open.status().spool?.bytes ?? Infinity) > 10 * count, 1);
  const carbon = await lineServer({ port });
  await spinUntil(() => open.status().connected, 1);
  return { ...open, carbon };
}

/** The points that are sent in each of the next seconds. */
async function perSecond(status, seconds, eachSecond = () => {}) {
  const counts = [];
  for (let second = 0; second < seconds; second++) {
    const { sentPoints } = status();
    eachSecond(second);
    await pass(1);
    counts.push(status().sentPoints - sentPoints);
  }
  return counts;
}

test("a backlog goes at catchUpRate, and the status and the log show how far it is", async () => {
  const { status, lines, carbon } = await afterOutage(100_000);
  expect(await perSecond(status, 10)).toEqual([expect.toSatisfy((count) => count <= 6000), ...Array(9).fill(5000)]);
  const { sentPoints } = status();
  expect(status().catchUp).toEqual({ sentPoints, totalPoints: 100_000, secondsLeft: 10 });
  await pass(11);
  expect([carbon.lines().length, status().catchUp]).toEqual([100_000, undefined]);
  expect(lines.slice(-3).map(({ message }) => message.replace(/.*\) /, ""))).toEqual([
    "is sending its backlog: 500 of 100000 points, about 20 s left",
    expect.stringMatching(/^is sending its backlog: 7\d+ of 100000 points, about 5 s left$/),
    "has caught up",
  ]);
});

test("a backlog ends under a live rate above catchUpRate, and flushes go out spread meanwhile", async () => {
  const { sink, status } = await afterOutage(10_000, { ...IN_MEMORY, catchUpRate: 100, batchSize: 50 });
  const flush = (second) => second % 10 === 0 && sink.write(batchOf(points(0, 10_000)));
  const counts = await perSecond(status, 60, flush);
  expect([status().catchUp !== undefined, Math.max(...counts) < 2000]).toEqual([true, true]);
  await perSecond(status, 60, flush);
  expect(status()).toMatchObject({ heldPoints: 0, catchUp: undefined });
});

test("a backlog ends under failover, though the first server is tried again and again", async () => {
  const [away, port] = [await freePort(), await freePort()];
  holdClock();
  const settings = { ...IN_MEMORY, routing: "failover", catchUpRate: 50, batchSize: 10 };
  const { sink, status } = openCarbonSink([away, port], settings);
  const flush = (second) => second % 10 === 0 && sink.write(batchOf(points(0, 2000)));
  await perSecond(status, 30, flush);
  await lineServer({ port });
  await perSecond(status, 200, flush);
  expect(status().heldPoints).toBe(0);
});

test("a low catchUpRate does not hold live points up", async () => {
  const { sink, status } = await afterOutage(1000, { ...IN_MEMORY, catchUpRate: 1 });
  await perSecond(status, 150, () => sink.write(batchOf(points(0, 100))));
  expect(status()).toMatchObject({ heldPoints: 0, catchUp: undefined });
});

test("a reload changes the pace at once", async () => {
  const { status, reconfigure, carbon } = await afterOutage(20_000, { ...IN_MEMORY, catchUpRate: 1 });
  await pass(1);
  void reconfigure([carbon.port], { catchUpRate: 5000 });
  await pass(6);
  expect(status().heldPoints).toBe(0);
});

test("with no backlog a flush goes at once", async () => {
  const carbon = await lineServer();
  holdClock();
  const { sink, status } = openCarbonSink([carbon.port], IN_MEMORY);
  sink.write(batchOf(points(0, 50_000)));
  await spinUntil(() => carbon.lines().length === 50_000);
  expect(status().catchUp).toBeUndefined();
});

test("maxRate spreads a flush, holds no other sink up, and says so when it cannot keep up", async () => {
  const carbon = await lineServer();
  holdClock();
  const { sink, status, lines } = openCarbonSink([carbon.port], { ...IN_MEMORY, maxRate: 200, queueSize: "1MB" });
  await spinUntil(() => status().connected);
  sink.write(batchOf(points(0, 1000)));
  expect(await perSecond(status, 6)).toEqual([220, 200, 200, 200, 180, 0]);

  sink.write(batchOf(points(0, 12_000)));
  await perSecond(status, 61);
  expect([status().heldPoints, lines.filter(({ message }) => message.includes("backlog"))]).toEqual([0, []]);

  await perSecond(status, 40, () => sink.write(batchOf(points(0, 700))));
  expect(status().catchUp.secondsLeft).toBeNull();
  expect(lines.filter(({ message }) => message.includes("backlog"))).toMatchObject([
    { level: "warn", message: expect.stringContaining("does not shrink: maxRate") },
  ]);
});

test("a backlog that grows slowly under maxRate has caught up only once it is gone", async () => {
  const carbon = await lineServer();
  holdClock();
  const { sink, status, lines } = openCarbonSink([carbon.port], { ...IN_MEMORY, maxRate: 200 });
  const logged = (text) => lines.filter(({ message }) => message.includes(text));
  for (let flush = 0; flush < 12; flush++) {
    sink.write(batchOf(points(0, 2200)));
    await skip(10);
  }
  expect(logged("does not shrink")).not.toEqual([]);
  expect(logged("has caught up")).toEqual([]);
  await skip(20);
  expect([status().heldPoints, logged("has caught up").length]).toEqual([0, 1]);
});

test("what has piled up under maxRate is paced when a reload lifts the cap", async () => {
  const carbon = await lineServer();
  holdClock();
  const { sink, status, reconfigure } = openCarbonSink([carbon.port], { ...IN_MEMORY, maxRate: 100 });
  sink.write(batchOf(points(0, 30_000)));
  await pass(5);
  void reconfigure([carbon.port], { maxRate: null });
  expect((await perSecond(status, 2))[1]).toBe(5000);
});

test("what piles up behind a peer that pauses is paced too", async () => {
  const carbon = await lineServer({ onConnection: (socket) => socket.pause() });
  holdClock();
  const { sink, status } = openCarbonSink([carbon.port], IN_MEMORY);
  sink.write(batchOf(points(0, 60_000).map((point) => ({ ...point, path: "a".repeat(400) }))));
  await pass(10);
  carbon.connections[0].socket.resume();
  await spinUntil(() => status().catchUp !== undefined);
  expect((await perSecond(status, 2))[1] / 5000).toBeCloseTo(1, 1);
});

test("a stop sends a backlog that only memory holds in the time that it has", async () => {
  const { close, carbon, drops } = await afterOutage(100_000);
  await Promise.all([close(5), pass(6)]);
  expect([carbon.lines().length, drops()]).toEqual([100_000, {}]);
});

test("a stop keeps the pace of a spooled backlog, and the next start goes on where it ended", async () => {
  const { close, carbon, folder, status } = await afterOutage(50_000, { catchUpRate: 5000 });
  // The clock stands once the sending is over, or the disk would seem to hang.
  await Promise.all([close(5), spinUntil(() => !status().connected, 1)]);
  expect(carbon.lines().length).toBeLessThan(19_000);
  vi.useRealTimers();
  await openCarbonSink([carbon.port], {}, folder).close();
  expect(carbon.points().filter(({ value }, index) => value !== index)).toEqual([]);
  expect(carbon.lines()).toHaveLength(50_000);
});

test("a stock carbon-relay loses none of a backlog", async (context) => {
  needPrograms(context, "carbon-relay");
  const carbon = await lineServer();
  const relay = await startCarbonRelay([carbon.address]);
  await relay.stop();
  const { sink, warnings } = openCarbonSink([relay.port], { catchUpRate: undefined });
  sink.write(batchOf(points(0, 30_000).map((point) => ({ ...point, path: `app.web.requests.s${point.value % 500}` }))));
  await spinUntil(() => warnings().length > 0);
  await relay.start();
  await expect.poll(() => carbon.lines().length, { interval: 500, timeout: 40_000 }).toBe(30_000);
});
