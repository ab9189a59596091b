import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { RETRY_MILLISECONDS } from "../../src/sinks/delivery/spool-writer.js";
import { Spool } from "../../src/sinks/spool/spool.js";
import { batchOf } from "../support/batch.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { projectFile } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort, lineServer } from "../support/sockets.js";
import { openCarbonSink, points } from "./harness.js";

const filesOf = (folder) =>
  readdirSync(folder, { recursive: true })
    .sort()
    .map((name) => join(folder, name));
const segmentsOf = (folder) => filesOf(folder).filter((path) => path.endsWith(".seg"));

/** A folder in which a stopped sink has left these points. */
async function spoolOf(sent, settings = {}) {
  const port = await freePort();
  const { sink, close, folder, drops } = openCarbonSink([port], settings);
  for (let at = 0; at < sent.length; at += 1000) sink.write(batchOf(sent.slice(at, at + 1000)));
  await close();
  return { port, folder, drops };
}

async function drain({ port, folder }, settings = {}) {
  const carbon = await lineServer({ port });
  const { close, drops, warnings } = openCarbonSink([port], settings, folder);
  await close();
  carbon.stop();
  return { received: carbon.points(), drops: drops(), warnings: warnings() };
}

test("points outlast a stop with Carbon away, arrive in order before newer ones, and only once", async () => {
  const { port, folder, drops } = await spoolOf(points(0, 400_000));
  expect([drops(), segmentsOf(folder).length > 1]).toEqual([{}, true]);

  const second = openCarbonSink([port], { spool: { keep: 0 } }, folder);
  expect(second.status()).toMatchObject({ heldPoints: 400_000, spool: { isWorking: true } });
  second.sink.write(batchOf(points(400_000, 400_100)));
  const carbon = await lineServer({ port });
  await expect.poll(() => second.status().sentPoints).toBe(400_100);
  await second.close();
  carbon.stop();
  expect(carbon.points().filter(({ value }, index) => value !== index)).toEqual([]);
  expect([carbon.lines().length, segmentsOf(folder)]).toEqual([400_100, []]);
  expect((await drain({ port, folder })).received).toEqual([]);
});

test("with resend: false, a stop that ends while the disk still syncs sends nothing twice", async () => {
  const carbon = await lineServer();
  const settings = { resend: false };
  const { sink, close, folder } = openCarbonSink([carbon.port], settings);
  const seal = vi.spyOn(Spool.prototype, "seal").mockReturnValueOnce(new Promise(() => {}));
  onTestFinished(() => seal.mock.contexts[0].seal().finally(() => seal.mockRestore()));
  // So that the cursor is still waiting for its write when the stop begins.
  holdClock();
  sink.write(batchOf(points(0, 500)));
  await spinUntil(() => carbon.lines().length === 500);
  void close(0);
  await spinUntil(() => seal.mock.calls.length > 0);
  expect(openCarbonSink([carbon.port], settings, folder).status().heldPoints).toBe(0);
});

test("a proxy that accepts and closes gives no receipt at a stop", async () => {
  const proxy = await lineServer({ onConnection: (socket) => setTimeout(() => socket.end(), 30) });
  const { sink, close, folder } = openCarbonSink([proxy.port]);
  sink.write(batchOf(points(0, 500)));
  await spinUntil(() => proxy.connections.length > 2);
  await close();
  proxy.stop();
  expect((await drain({ port: proxy.port, folder })).received).toEqual(points(0, 500));
});

test("past the cap the oldest go, and are counted", async () => {
  const settings = { spool: { maxSize: "1MB" } };
  const spool = await spoolOf(points(0, 200_000), settings);
  const bytes = segmentsOf(spool.folder).reduce((sum, path) => sum + statSync(path).size, 0);
  expect(bytes).toSatisfy((size) => size > 0.85e6 && size <= 1e6);
  expect((await drain(spool, settings)).received).toEqual(points(spool.drops()["sink:g/spool_full"], 200_000));
});

test.each([
  [
    "a flipped byte",
    (file) => ((file[file.indexOf("a.b 15 ")] ^= 1), file),
    [
      [0, 10],
      [20, 30],
    ],
  ],
  [
    "a wrong length",
    (file) => ((file[file.indexOf("a.b 10 ") - 19] = 0x7f), file),
    [
      [0, 10],
      [20, 30],
    ],
  ],
  ["a torn end", (file) => file.subarray(0, -5), [[0, 20]]],
  ["a damaged header", (file) => file.fill(7, 0, 6), [[0, 30]]],
  ["a zeroed beginning", (file) => file.fill(0, 0, 40), [[10, 30]]],
])("%s costs only its own record", async (_what, damage, ranges) => {
  const spool = await spoolOf(points(0, 30), { batchSize: 10 });
  const [path] = segmentsOf(spool.folder);
  writeFileSync(path, damage(readFileSync(path)));
  const { received, drops } = await drain(spool);
  expect(received).toEqual(ranges.flatMap((range) => points(...range)));
  expect(drops).toEqual(received.length < 30 ? { "sink:g/spool_damaged": 10 } : {});
});

test("a missing segment is counted, and spoils no other", async () => {
  const spool = await spoolOf(points(0, 30_000), { spool: { maxSize: "1MB" } });
  const [, second, third] = segmentsOf(spool.folder).map((path) => ({
    path,
    first: Number(/(\d+)\.seg/.exec(path)[1]),
  }));
  rmSync(second.path);
  const { received, drops } = await drain(spool);
  expect(received).toEqual([...points(0, second.first), ...points(third.first, 30_000)]);
  expect(drops).toEqual({ "sink:g/spool_damaged": third.first - second.first });
});

test("a spool from a later release is refused, not thrown away", async () => {
  const { port, folder } = await spoolOf(points(0, 1));
  const [path] = segmentsOf(folder);
  writeFileSync(path, Buffer.from([2, ...Buffer.from("SPOL"), ~2]));
  expect(() => openCarbonSink([port], {}, folder)).toThrow(`${path} has format 2, from a later statsgate`);
});

test("a spool in format 1 opens whole", async () => {
  const folder = scratchFolder();
  cpSync(projectFile("tests/fixtures/format-1/spool/graphite"), folder, { recursive: true });
  const { received, drops } = await drain({ port: await freePort(), folder });
  expect([received.length, drops]).toEqual([25, {}]);
  expect(received).toContainEqual(expect.objectContaining({ path: "stats_counts.hits;az=a", value: 5 }));
});

test("with a full disk points wait in memory, loudly, and move to the spool when there is room again", async () => {
  const [port, folder] = [await freePort(), scratchFolder()];
  holdClock();
  const { sink, status, warnings, lines, close } = openCarbonSink([port], { batchSize: 10 }, folder);
  mkdirSync(status().spool.folder);
  symlinkSync("/dev/full", join(status().spool.folder, "000000000000000.seg"));
  sink.write(batchOf(points(0, 30)));
  await spinUntil(() => !status().spool.isWorking);
  expect(warnings()).toContainEqual(expect.stringMatching(/spool of sink g .* is failing: ENOSPC.*wait in memory/));
  expect(status().heldPoints).toBe(30);

  vi.advanceTimersByTime(RETRY_MILLISECONDS);
  await spinUntil(() => status().spool.isWorking);
  expect(lines.at(-1).message).toContain("works again");
  vi.useRealTimers();
  await close();
  expect((await drain({ port, folder })).received).toEqual(points(0, 30));
});

test("with a folder that cannot be written, points still reach Carbon, and the memory queue is bounded", async () => {
  const [port, folder] = [await freePort(), scratchFolder({ file: "" })];
  const { sink, status, drops, close } = openCarbonSink([port], { queueSize: "1MB" }, join(folder, "file"));
  sink.write(batchOf(points(0, 100_000)));
  await expect.poll(() => status().spool.isWorking).toBe(false);
  const carbon = await lineServer({ port });
  await close();
  expect(carbon.points()).toEqual(points(drops()["sink:g/queue_full"], 100_000));
});

test("a spool that is deleted under the sink is reported, and later points are kept again", async () => {
  const port = await freePort();
  holdClock();
  const { sink, status, folder, warnings, close } = openCarbonSink([port], { batchSize: 10 });
  sink.write(batchOf(points(0, 10)));
  await spinUntil(() => status().spool.bytes > 0);
  rmSync(status().spool.folder, { recursive: true });
  await spinUntil(() => warnings().some((text) => text.includes("has been deleted")), 10);
  vi.useRealTimers();
  sink.write(batchOf(points(10, 20)));
  await close();
  expect((await drain({ port, folder })).received).toEqual(points(10, 20));
});

test("the spool follows a server to its new address, across a restart or a reload, and to another protocol", async () => {
  const { folder } = await spoolOf(points(0, 10));
  const { sink, reconfigure, close, status } = openCarbonSink([await freePort()], { protocol: "pickle" }, folder);
  sink.write(batchOf(points(10, 20)));
  const carbon = await lineServer();
  await reconfigure([carbon.port], { protocol: "plaintext" });
  await close();
  expect(carbon.points()).toEqual(points(0, 20));
  expect(readdirSync(folder).map((name) => join(folder, name))).toEqual([status().spool.folder]);
});
