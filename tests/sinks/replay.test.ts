import { cpSync, existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { sleep } from "../../src/base/wait.js";
import { Spool } from "../../src/sinks/spool/spool.js";
import { batchOf } from "../support/batch.js";
import { holdClock, isDiskIdle, spinUntil } from "../support/clock.js";
import { projectFile } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort, lineServer } from "../support/sockets.js";
import { openCarbonSink, points } from "./harness.js";
import { pass } from "./timed-proxy.js";

const ago = (seconds) => Date.now() / 1000 - seconds;
const valuesOf = (carbon) => carbon.points().map(({ value }) => value);
const range = (from, to) => points(from, to).map(({ value }) => value);
const forget = (carbon) => carbon.connections.forEach((connection) => (connection.text = ""));

/** A sink on the held clock that has delivered one point a minute, the last of them a minute ago. */
async function afterMinutes(count, settings) {
  const carbon = await lineServer();
  holdClock();
  const open = openCarbonSink([carbon.port], { batchSize: 1, ...settings });
  for (let minute = 0; minute < count; minute++) {
    open.sink.write(batchOf(points(minute, minute + 1)));
    // The clock stands meanwhile, or the disk would seem to hang.
    await spinUntil(() => carbon.lines().length > minute);
    await pass(60);
  }
  forget(carbon);
  const replay = async (seconds) => {
    const [{ points }] = await open.sink.replay(ago(seconds));
    await spinUntil(() => carbon.lines().length >= points, 1);
    return valuesOf(carbon);
  };
  return { ...open, carbon, replay };
}

test("a replay sends what was delivered since a time, in order and before newer points", async () => {
  const { sink, carbon } = await afterMinutes(8);
  expect(await sink.replay(ago(210))).toMatchObject([{ points: 3, connected: true }]);
  sink.write(batchOf(points(8, 9)));
  await spinUntil(() => carbon.lines().length === 4, 1);
  expect(valuesOf(carbon)).toEqual([5, 6, 7, 8]);
});

test("points go from the disk after keep", async () => {
  const { replay, status } = await afterMinutes(14, { spool: { keep: "150s" } });
  expect(readdirSync(status().spool.folder)).not.toContain("000000000000000.seg");
  expect(await replay(3600)).toEqual([10, 11, 12, 13]);
});

test("a reload changes keep", async () => {
  const { sink, carbon, reconfigure, replay } = await afterMinutes(6);
  void reconfigure([carbon.port], { spool: { keep: "30s" } });
  sink.write(batchOf(points(6, 7)));
  await spinUntil(() => carbon.lines().length === 1);
  await pass(60);
  forget(carbon);
  expect(await replay(3600)).toEqual([5, 6]);
});

test("a replay does not make its points count as newly sent", async () => {
  const { carbon, replay } = await afterMinutes(4);
  expect(await replay(3600)).toEqual([0, 1, 2, 3]);
  forget(carbon);
  expect(await replay(90)).toEqual([3]);
});

test.each([
  ["EIO", true],
  ["ENOSPC", false],
])("after %s, a replay does not reach back across the points that were never stored", async (code, staysOnDisk) => {
  const { sink, carbon, status } = await afterMinutes(7);
  const oldest = join(status().spool.folder, "000000000000000.seg");
  const append = vi.spyOn(Spool.prototype, "append").mockRejectedValue(Object.assign(new Error("no"), { code }));
  onTestFinished(() => append.mockRestore());
  sink.write(batchOf(points(7, 8)));
  await spinUntil(() => {
    if (isDiskIdle()) vi.advanceTimersByTime(10);
    return append.mock.calls.length > 1;
  });
  expect(existsSync(oldest)).toBe(staysOnDisk);
  await pass(60);
  expect([valuesOf(carbon), await sink.replay(0)]).toMatchObject([[7], [{ points: 0 }]]);
});

test("an outage does not use up keep, so what a crashed Carbon lost is still there when it is back", async () => {
  const { sink, carbon, status } = await afterMinutes(3);
  carbon.stop();
  await spinUntil(() => !status().connected, 1);
  vi.advanceTimersByTime(3_600_000);
  const back = await lineServer({ port: carbon.port });
  sink.write(batchOf(points(3, 4)));
  await spinUntil(() => valuesOf(back).includes(3), 1);
  await pass(60);
  forget(back);
  await sink.replay(ago(7200));
  await spinUntil(() => valuesOf(back).includes(3), 1);
  expect(valuesOf(back)).toEqual([0, 1, 2, 3]);
});

test("a replay that a failure interrupts starts over, though earlier receipts covered its points", async () => {
  const { sink, carbon, status } = await afterMinutes(1, { maxRate: 10 });
  sink.write(batchOf(points(1, 600)));
  await pass(61);
  await sink.replay(ago(600));
  await pass(30);
  carbon.stop();
  await spinUntil(() => !status().connected, 1);
  expect(status().heldPoints).toBeGreaterThan(300);
});

async function deliverAndStop(carbons, sent, settings = {}, folder = undefined) {
  const open = openCarbonSink(
    carbons.map(({ port }) => port),
    settings,
    folder,
  );
  for (let at = 0; at < sent.length; at += 1000) open.sink.write(batchOf(sent.slice(at, at + 1000)));
  await open.close();
  carbons.forEach(forget);
  return open;
}

test("kept points outlast a restart, follow a new address, and so does a replay that a stop interrupts", async () => {
  const { folder } = await deliverAndStop([await lineServer()], points(0, 100));
  const port = await freePort();
  const second = openCarbonSink([port], {}, folder);
  expect(second.status().heldPoints).toBe(0);
  expect(await second.sink.replay(ago(300))).toMatchObject([{ points: 100, connected: false }]);
  await second.close();
  const carbon = await lineServer({ port });
  await openCarbonSink([port], {}, folder).close();
  expect(valuesOf(carbon)).toEqual(range(0, 100));
});

test("kept points give way to maxSize, and that is no drop", async () => {
  const [carbon, settings] = [await lineServer(), { spool: { maxSize: "1MB" } }];
  const { folder } = await deliverAndStop([carbon], points(0, 50_000), settings);
  const { drops, status } = await deliverAndStop([carbon], points(50_000, 100_000), settings, folder);
  expect([drops(), status().spool.bytes <= 1e6]).toEqual([{}, true]);
  const { sink, close } = openCarbonSink([carbon.port], settings, folder);
  const [{ points: count }] = await sink.replay(ago(300));
  await close();
  expect([count > 60_000, valuesOf(carbon)]).toEqual([true, range(100_000 - count, 100_000)]);
});

test.each(["all", "c_relay_fnv1a_ch"])("with routing: %s, a replay fills a server that was added", async (routing) => {
  const [old, added] = [[await lineServer(), await lineServer()], await lineServer()];
  const window = (value) => range(0, 300).map((n) => ({ path: `a.s${n}`, value, time: 9 }));
  const { folder } = await deliverAndStop(old, window(5), { routing });
  const all = [...old, added];
  const open = openCarbonSink(
    all.map(({ port }) => port),
    { routing },
    folder,
  );
  open.sink.write(batchOf(window(12)));
  await expect.poll(() => all.flatMap(valuesOf).length).toBe(routing === "all" ? 900 : 300);
  const share = added
    .points()
    .map(({ path }) => path)
    .sort();
  forget(added);

  await open.sink.replay(ago(300));
  await open.close();
  const pathsOf = (some) => some.map(({ path }) => path).sort();
  const copies = added.points().filter(({ value }) => value === 5);
  const latest = new Map(added.points().map(({ path, value }) => [path, value]));
  expect([pathsOf(copies), share.length > 30]).toEqual([share, true]);
  expect(latest).toEqual(new Map(share.map((path) => [path, 12])));
});

test("a fill also copies what has not reached the other server's spool yet", async () => {
  const [old, added] = [await lineServer(), await lineServer()];
  const { folder } = await deliverAndStop([old], points(0, 10));
  const { sink, reconfigure, close } = openCarbonSink([old.port], {}, folder);
  sink.write(batchOf(points(10, 3000)));
  void reconfigure([old.port, added.port]);
  await sink.replay(ago(300));
  await close();
  expect(valuesOf(added)).toEqual(range(0, 3000));
});

test("a fill that is larger than queueSize waits for a slow disk", async () => {
  const [old, added] = [await lineServer(), await lineServer()];
  const { folder } = await deliverAndStop([old], points(0, 40_000), { batchSize: 10 });
  const { sink, close, drops } = openCarbonSink([added.port, old.port], { queueSize: "1MB" }, folder);
  const append = vi.spyOn(Spool.prototype, "append").mockImplementationOnce(async function (records) {
    append.mockRestore();
    await sleep(400);
    return this.append(records);
  });
  await sink.replay(ago(300));
  await close();
  expect([drops(), valuesOf(added).length]).toEqual([{}, 40_000]);
});

test("a value that comes during a fill is not written over, and a second replay does not fill again", async () => {
  const [old, added] = [await lineServer(), await lineServer()];
  const { folder } = await deliverAndStop([old], [...points(0, 20_000), { path: "w", value: 5, time: 9 }]);
  const { sink, status } = openCarbonSink([added.port, old.port], {}, folder);
  const filling = sink.replay(ago(300));
  sink.write(batchOf([{ path: "w", value: 12, time: 9 }, ...points(0, 499)]));
  await filling;
  await expect.poll(() => added.values("w")).toEqual([12, 5, 12]);
  const { bytes } = status().spool;
  await sink.replay(ago(200));
  await expect.poll(() => added.values("w")).toEqual([12, 5, 12, 12, 5, 12]);
  expect(status().spool.bytes).toBe(bytes);
});

test("a fill that a stop cuts short fails, and can be run again", async () => {
  const [old, added] = [await lineServer(), await lineServer()];
  const { folder } = await deliverAndStop([old], points(0, 20_000));
  const first = openCarbonSink([added.port, old.port], {}, folder);
  await Promise.all([expect(first.sink.replay(ago(300))).rejects.toThrow("run it again"), first.close()]);
  const second = openCarbonSink([added.port, old.port], {}, folder);
  await second.sink.replay(ago(300));
  await second.close();
  expect(new Set(valuesOf(added)).size).toBe(20_000);
});

test("without its history a spool sends what has no receipt, and keeps nothing else", async () => {
  const carbon = await lineServer();
  const { folder, status } = await deliverAndStop([carbon], points(0, 10));
  rmSync(join(status().spool.folder, "history"));
  const { sink, close } = openCarbonSink([carbon.port], {}, folder);
  expect(await sink.replay(0)).toMatchObject([{ points: 0, keptSince: null }]);
  await close();
  expect(existsSync(join(status().spool.folder, "000000000000000.seg"))).toBe(false);
});

test("a history in format 1 opens whole", async () => {
  const [folder, carbon] = [scratchFolder(), await lineServer()];
  cpSync(projectFile("tests/fixtures/history-1"), folder, { recursive: true });
  const { sink, close } = openCarbonSink([carbon.port], {}, folder);
  expect(await sink.replay(1_700_000_030)).toMatchObject([{ points: 10, keptSince: 1_700_000_000 }]);
  await close();
  expect(valuesOf(carbon)).toEqual(range(10, 20));
});
