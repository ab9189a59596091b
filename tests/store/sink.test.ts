import { spawnSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { loadSinks, Sinks } from "../../src/sinks/sinks.js";
import { WhisperSink } from "../../src/sinks/whisper/sink.js";
import { WhisperFolder } from "../../src/store/folder.js";
import { filesBelow } from "../../src/store/layout.js";
import { batchOf } from "../support/batch.js";
import { execute, startCarbon } from "../support/peers.js";
import { projectFile, sinkTo, startGateway, statsgate, waitFor } from "../support/processes.js";
import { need, needPrograms } from "../support/programs.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";
import { known, policyFor, storeConfig } from "./harness.js";

const time = Math.floor(Date.now() / 1000);
const series = (from, to) => Array.from({ length: to - from }, (_, n) => ({ path: `s.n${from + n}`, value: 1, time }));
const soon = () => performance.now() + 20_000;
const filesUnder = (root) => [...filesBelow(root)].sort();

function openSink(settings = {}, { root = join(scratchFolder(), "whisper") } = {}) {
  const recording = recordingTelemetry();
  const setupFor = (settings) => ({
    ...storeConfig(settings),
    root,
    spoolFolder: `${root}.spool`,
    policy: policyFor(settings),
  });
  const context = { name: "store", stage: "sink:store", telemetry: recording.telemetry };
  const sink = new WhisperSink(setupFor(settings), context);
  onTestFinished(() => (vi.useRealTimers(), sink.close(0)));
  const drained = () => expect.poll(() => sink.status()[0].heldPoints).toBe(0);
  return { ...recording, sink, root, drained, reconfigure: (next) => sink.reconfigure(setupFor(next)) };
}

test("a flush of twice the queue's size is stored whole, and a stop drains it", async () => {
  const { sink, drops } = openSink({ queueSize: "6MB" });
  const flush = series(0, 20).map((point) => ({ ...point, path: `${"a_long_level_".repeat(15)}${point.path}` }));
  for (let round = 0; round < 3000; round++) sink.write(batchOf(flush));
  await sink.close(soon());
  expect(sink.status()[0]).toMatchObject({ sentPoints: 60_000, heldPoints: 0, connected: true });
  expect(drops()).toEqual({});
});

test("a flood of new names pushes no known series out of the queue, from the start on", async () => {
  const first = openSink();
  first.sink.write(batchOf([...series(0, 2), { path: "t;k=v", value: 1, time }]));
  await first.sink.close(soon());
  const { sink, root, drops, drained } = openSink({ queueSize: "1MB", maxFiles: 3 }, { root: first.root });
  sink.write(batchOf(series(2, 3)));
  await drained();

  const flood = series(3, 100_000);
  sink.write(batchOf(flood.slice(0, 5000)));
  sink.write(batchOf(["s.n0", "t;k=v"].map((path) => ({ path, value: 7, time }))));
  sink.write(batchOf(flood.slice(5000)));
  await drained();
  const stored = ["s.n0", "t;k=v"].map((path) => known(new WhisperFolder(root).fetch(path, time - 60, time, time)));
  const { "sink:store/queue_full": full, "sink:store/file_limit": refused } = drops();
  expect([stored, full > 0, full + refused]).toEqual([[[7], [7]], true, 99_998]);
});

test("a stop with no time to make the files leaves the points to the next start", async () => {
  const first = openSink();
  first.sink.write(batchOf(series(0, 600)));
  process.kill(first.sink.room.life.child.pid, "SIGSTOP");
  await expect.poll(() => first.sink.queue.known.memoryBytes + first.sink.queue.known.gathering).toBe(0);
  await first.sink.close(0);
  const { sink, root, drops } = openSink({}, { root: first.root });
  sink.write(batchOf([{ path: "s.n599", value: 2, time }]));
  await sink.close(soon());
  const last = known(new WhisperFolder(root).fetch("s.n599", time - 60, time, time));
  expect([filesUnder(root).length, last, first.drops(), drops()]).toEqual([600, [2], {}, {}]);
});

test("kill -9 of a gateway that is making files loses no point that reached the spool", async () => {
  const dataDir = scratchFolder();
  const settings = { dataDir, sinks: { store: { type: "whisper" } }, carbon: { listen: ["tcp://127.0.0.1:0"] } };
  const [root, spool] = [join(dataDir, "whisper"), join(dataDir, "spool")];
  const isSpooled = (line) =>
    readdirSync(spool, { recursive: true }).some(
      (name) => name.endsWith(".seg") && readFileSync(join(spool, name)).includes(line),
    );
  const paths = series(0, 2000).map(({ path }) => path);
  const first = await startGateway(settings);
  const lines = paths.map((path) => `${path} 1 ${time}\n`);
  const socket = connect(first.port("carbon", "tcp"), "127.0.0.1").end(lines.join(""));
  await once(socket, "close");
  await waitFor(() => existsSync(join(root, "s")) && isSpooled(lines.at(-1)), 2);
  await first.stop("SIGKILL");

  const second = await startGateway(settings);
  await waitFor(() => paths.every((path) => existsSync(join(root, `${path.replace(".", "/")}.wsp`))));
  await second.stop();
  const folder = new WhisperFolder(root);
  expect(paths.filter((path) => known(folder.fetch(path, time - 60, time, time))[0] !== 1)).toEqual([]);
});

test("a writer that dies is counted and started again, and no point is lost", async () => {
  const { sink, root, drops, warnings, drained, telemetry } = openSink();
  sink.write(batchOf(series(0, 600)));
  process.kill(sink.room.life.child.pid, "SIGKILL");
  await expect.poll(() => sink.status()[0].connected, { interval: 5 }).toBe(false);
  await drained();
  expect([filesUnder(root).length, drops(), sink.status()[0].connected]).toEqual([600, {}, true]);
  expect(warnings()).toEqual([expect.stringContaining("has failed, and is started again: it ended with SIGKILL")]);
  expect(telemetry.rooms.get("sink:store")).toMatchObject({ isUp: true, failures: { crashed: 1 } });
});

test("a folder that cannot be made is counted and shown", async () => {
  const { sink, drops, warnings, drained } = openSink({}, { root: scratchFile("whisper", "a file") });
  sink.write(batchOf(series(0, 3)));
  await drained();
  expect([drops(), sink.status()[0].connected]).toEqual([{ "sink:store/write_failed": 3 }, false]);
  expect(warnings()).toEqual([expect.stringContaining("ENOTDIR")]);
});

test("a full disk leaves no broken file and no wrong value, and writing resumes", async (context) => {
  const script = 'mount -t tmpfs -o size=1m none "$0" && exec "$@"';
  const disk = scratchFolder();
  const inside = (...command) => ["-Urm", "sh", "-c", script, disk, ...command];
  need(context, spawnSync("unshare", inside("true")).status === 0, "a user namespace that may mount");
  const { stdout } = await execute("unshare", inside(process.execPath, projectFile("tests/store/full-disk.js"), disk));
  expect(JSON.parse(stdout)).toEqual({
    full: { written: expect.toSatisfy((count) => count > 0), reasons: ["disk_full"], values: [7] },
    torn: { written: 0, reasons: ["disk_full"], values: [7] },
    freed: { written: 30, reasons: [], values: [7] },
    tagged: 15,
    problems: [],
  });
});

test("sweeps on its schedule, which a reload can set", async () => {
  const { sink, root, lines, drained, reconfigure } = openSink();
  sink.write(batchOf(series(0, 2)));
  await drained();
  utimesSync(join(root, "s/n0.wsp"), time - 9 * 86_400, time - 9 * 86_400);
  vi.useFakeTimers({ toFake: ["Date", "setTimeout", "clearTimeout"] });
  await reconfigure({ sweep: { after: "7d" } });
  await vi.advanceTimersByTimeAsync(25 * 3_600_000);
  vi.useRealTimers();
  await expect.poll(() => lines.map(({ message }) => message)).toContain("Sink store swept away 1 dead series");
  expect(filesUnder(root)).toEqual(["s/n1.wsp"]);
});

test("a store that gets another name takes over from the old one", async () => {
  const dataDir = scratchFolder();
  const { telemetry, drops } = recordingTelemetry();
  const sinks = new Sinks(dataDir, { telemetry, giveUp: vi.fn() });
  const named = (name) => loadSinks({ [name]: storeConfig() }, checkConfig({ dataDir }), telemetry.log);
  const [before, after] = [await named("old"), await named("new")];
  await sinks.apply(before, soon());
  sinks.write(batchOf(series(0, 500)));
  const changing = sinks.apply(after, soon());
  sinks.write(batchOf([{ path: "s.n499", value: 2, time }]));
  await changing;
  await sinks.close(soon());
  const fetched = new WhisperFolder(join(dataDir, "whisper")).fetch("s.n499", time - 60, time, time);
  expect([known(fetched), drops(), sinks.status().map(({ sink }) => sink)]).toEqual([[2], {}, ["new"]]);
});

test("beside a Carbon sink, the store ends with the same files and points as Carbon", async (context) => {
  needPrograms(context, "carbon-cache");
  const carbon = await startCarbon();
  const gateway = await startGateway({ sinks: { ...sinkTo(carbon), store: { type: "whisper" } } });
  const socket = createSocket("udp4");
  onTestFinished(() => socket.close());
  socket.send("hits:3|c\nhits:4|c|#env:prod,b:a.c\nwait:5|ms\ngröße:6|g", gateway.port("statsd"), "127.0.0.1");
  await expect.poll(async () => (await gateway.metrics())['statsgate_received_total{source="statsd"}']).toBe(4);
  expect((await gateway.stop()).status).toBe(0);

  const root = join(dirname(gateway.configFile), "data/whisper");
  const until = Math.floor(Date.now() / 1000) + 5;
  const contents = (at) => {
    const folder = new WhisperFolder(at);
    const plain = filesUnder(at).filter((file) => !file.startsWith("_tagged"));
    const paths = [
      ...plain.map((file) => file.slice(0, -4).replaceAll("/", ".")),
      ...new WhisperFolder(root).taggedPaths(),
    ];
    return [filesUnder(at), paths.map((path) => [path, folder.fetch(path, until - 90, until, until)?.values])];
  };
  expect(known(new WhisperFolder(root).fetch("stats_counts.hits;b=a.c;env=prod", until - 90, until, until))).toContain(
    4,
  );
  await expect.poll(() => contents(carbon.whisper), { interval: 250 }).toEqual(contents(root));
});

test("check finds a mistake in Graphite's file, and a reload with one changes nothing", async () => {
  const schemasFile = scratchFile("storage-schemas.conf", "[all]\npattern = .\nretentions = 1s:1h\n");
  const sinks = { store: { type: "whisper", schemasFile } };
  const gateway = await startGateway({ sinks });
  writeFileSync(schemasFile, "[all]\npattern = .\nretentions = 1s\n");
  const { status, stderr } = await statsgate(["check", gateway.configFile]).exited;
  expect([status > 0, stderr]).toEqual([true, expect.stringContaining("storage-schemas.conf:3: retentions")]);
  expect(await gateway.reload({ names: { prefix: "new" } })).toMatch(/^The config was not/);
  await gateway.stop();
  const root = join(dirname(gateway.configFile), "data/whisper");
  expect([existsSync(join(root, "statsd/numStats.wsp")), existsSync(join(root, "new"))]).toEqual([true, false]);
});
