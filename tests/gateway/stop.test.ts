// A stop keeps to shutdownTimeout whatever is under way.
import { execFileSync } from "node:child_process";
import { closeSync, constants, cpSync, mkdirSync, openSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { SeriesWriter } from "../../src/aggregate/series-writer.js";
import { StateFolder } from "../../src/base/files/state-folder.js";
import { Checkpoints } from "../../src/gateway/checkpoints.js";
import { WindowFiles } from "../../src/gateway/window-files.js";
import { createGateway } from "../../src/index.js";
import { Sinks } from "../../src/sinks/sinks.js";
import { sample } from "../sources/collectd/harness.js";
import { derive } from "../support/collectd-packets.js";
import { projectFile, waitFor } from "../support/processes.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { lineServer, portOf, sendStream, sendUdp, sum } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

afterEach(() => (vi.useRealTimers(), vi.restoreAllMocks()));

const DAY = 86_400;
const END_OF_DAY = (Math.floor(Date.now() / 1000 / DAY) + 1) * DAY;
const NUMBERS = Array.from({ length: 3000 }, (_, n) => n);
const LINES = NUMBERS.map((n) => `c${n}:${n}|c\n`).join("");
const COUNTS = Object.fromEntries(NUMBERS.map((n) => [`stats_counts.c${n}`, n]));

function create(dataDir, more = {}) {
  const { log, warnings } = recordingTelemetry();
  const settings = {
    ...{
      dataDir,
      flushInterval: "1d",
      shutdownTimeout: "100s",
      collectd: { enabled: false },
      http: { enabled: false },
    },
    statsd: { listen: ["tcp://127.0.0.1:0"] },
    sinks: { out: { type: "file", path: join(dataDir, "points") } },
    ...more,
  };
  const gateway = createGateway(settings, { log });
  const send = (lines) => sendStream(portOf(gateway.addresses.statsd[0]), lines);
  return { gateway, settings, warnings, send };
}

async function start(dataDir, more) {
  const created = create(dataDir, more);
  await created.gateway.start();
  return created;
}

/** The last value that each client's counter was written with, for one time or for any. */
function counts(dataDir, time) {
  const text = readFileSync(join(dataDir, "points"), "utf8");
  const points = [...text.matchAll(/^(stats_counts\.(?!statsd)\S+) (\S+) (\d+)$/gm)];
  const wanted = points.filter((point) => time === undefined || Number(point[3]) === time);
  return Object.fromEntries(wanted.map(([, path, value]) => [path, Number(value)]));
}

/** The clock stands still, but for 40 ms with each series of a flush, up to just past the time that a flush may take. */
function slowDownFlushes(onSeries = () => {}) {
  const [start, { write }] = [performance.now(), SeriesWriter.prototype];
  let elapsed = 0;
  vi.spyOn(performance, "now").mockImplementation(() => start + elapsed);
  vi.spyOn(SeriesWriter.prototype, "write").mockImplementation(function (...given) {
    onSeries();
    elapsed = Math.min(elapsed + 40, 57_900);
    return write.apply(this, given);
  });
}

async function cutShort(more = {}) {
  const dataDir = scratchFolder();
  const { gateway, send, warnings } = await start(dataDir, { shutdownTimeout: "60s", ...more });
  await send(LINES);
  slowDownFlushes();
  await gateway.stop();
  vi.restoreAllMocks();
  return { dataDir, warnings };
}

test("a last flush that runs out of time is made up for by a start after the window's end, once", async () => {
  const { dataDir, warnings } = await cutShort();
  const written = Object.keys(counts(dataDir)).length;
  expect(written).toSatisfy((count) => count > 1000 && count < 2000);
  expect(warnings()).toEqual([
    expect.stringContaining(`no time for ${NUMBERS.length - written} series; the next start`),
  ]);

  vi.useFakeTimers({ toFake: ["Date"], now: 1000 * (END_OF_DAY + 60) });
  await (await start(dataDir)).gateway.stop();
  expect(counts(dataDir, END_OF_DAY)).toEqual(COUNTS);
  expect(sum(Object.values(counts(dataDir, END_OF_DAY + DAY)))).toBe(0);
  rmSync(join(dataDir, "points"));
  await (await start(dataDir)).gateway.stop();
  expect(counts(dataDir, END_OF_DAY)).toEqual({});
});

test("a start within that window goes on with it", async () => {
  const { dataDir } = await cutShort();
  const { gateway, send } = await start(dataDir);
  await send("c2999:1|c\n");
  await gateway.stop();
  vi.useFakeTimers({ toFake: ["Date"], now: 1000 * (END_OF_DAY + 60) });
  await (await start(dataDir)).gateway.stop();
  expect(counts(dataDir, END_OF_DAY)).toEqual({ ...COUNTS, "stats_counts.c2999": 3000 });
});

test("an unsent window in format 1 opens whole", async () => {
  const dataDir = scratchFolder();
  cpSync(projectFile("tests/fixtures/unsent-1"), join(dataDir, "state"), { recursive: true });
  await (await start(dataDir)).gateway.stop();
  expect(readFileSync(join(dataDir, "points"), "utf8")).toContain("stats.hits;az=a 0.5 1700000010\n");
  expect(counts(dataDir, 1_700_000_010)).toEqual({ "stats_counts.hits;az=a": 5 });
});

test("a disk that hangs costs the checkpoint, and not the flush", async () => {
  const dataDir = scratchFolder();
  const { gateway, send } = await start(dataDir, { shutdownTimeout: "3s" });
  // Opening a pipe that nobody reads blocks, as a dead mount does.
  const pipe = join(dataDir, "state", `window-${END_OF_DAY}.new`);
  mkdirSync(join(dataDir, "state"), { recursive: true });
  execFileSync("mkfifo", [pipe]);
  onTestFinished(() => closeSync(openSync(pipe, constants.O_RDONLY | constants.O_NONBLOCK)));
  await send("a:5|c\n");
  await gateway.stop();
  expect(counts(dataDir)).toEqual({ "stats_counts.a": 5 });
});

/** It passes its trial, and hangs only in this process. */
function neverLoading() {
  const code = 'if ("hasBegun" in globalThis) await new Promise(() => (globalThis.hasBegun = true));';
  const module = scratchFile("converter.mjs", code);
  globalThis.hasBegun = false;
  return { collectd: { listen: ["udp://127.0.0.1:0"], converterModules: [module] } };
}

test("a stop does not wait behind a reload that hangs", async () => {
  const dataDir = scratchFolder();
  const { gateway, settings, send } = await start(dataDir);
  await send("a:5|c\n");
  const reload = gateway.reload({ ...settings, ...neverLoading() }).catch(({ message }) => message);
  await waitFor(() => globalThis.hasBegun);
  await gateway.stop();
  expect([await reload, counts(dataDir)]).toEqual(["the gateway is stopping", { "stats_counts.a": 5 }]);
  expect(readdirSync(join(dataDir, "state"))).toContain(`window-${END_OF_DAY}`);
});

test("nor for ever behind a start that hangs", async () => {
  const { gateway, warnings } = create(scratchFolder(), { shutdownTimeout: 0, ...neverLoading() });
  void gateway.start();
  await waitFor(() => globalThis.hasBegun);
  await gateway.stop();
  expect(warnings()).toEqual([expect.stringContaining("shutdownTimeout is up")]);
});

test("a stop during the loading of a start opens nothing, and so has no shutdownDelay", async () => {
  const dataDir = scratchFolder();
  const { gateway, warnings } = create(dataDir, { shutdownTimeout: "3s", shutdownDelay: "20s" });
  await Promise.all([gateway.start(), gateway.stop()]);
  expect([warnings(), gateway.addresses.statsd, readdirSync(dataDir)]).toEqual([[], [], []]);
});

test("a start whose sinks cannot be opened leaves nothing open", async () => {
  const dataDir = scratchFolder();
  vi.spyOn(Sinks.prototype, "apply").mockRejectedValueOnce(new Error("no sinks"));
  const { gateway } = create(dataDir);
  await expect(gateway.start()).rejects.toThrow("no sinks");
  await (await start(dataDir)).gateway.stop();
  expect(await gateway.stopped).toMatchObject({ message: "no sinks" });
});

test.each([
  ["within", END_OF_DAY - 60],
  ["after", END_OF_DAY + 60],
])("a start that fails %s an unsent window leaves it to the next", async (_when, now) => {
  const { dataDir } = await cutShort();
  vi.useFakeTimers({ toFake: ["Date"], now: 1000 * now });
  const taken = { statsd: { listen: [`tcp://${(await lineServer()).address}`] } };
  await expect(start(dataDir, { ...taken, sinks: {} })).rejects.toThrow(/in use/);
  vi.setSystemTime(1000 * (END_OF_DAY + 120));
  await (await start(dataDir)).gateway.stop();
  expect(counts(dataDir, END_OF_DAY)).toEqual(COUNTS);
});

test("a stop that cuts the making up short leaves a summing peer each point once", async () => {
  const summing = await lineServer();
  const more = { shutdownTimeout: "60s", sinks: { graphite: { servers: [summing.address], resend: false } } };
  const { dataDir } = await cutShort(more);
  vi.useFakeTimers({ toFake: ["Date"], now: 1000 * (END_OF_DAY + 60) });
  const { gateway } = create(dataDir, more);
  slowDownFlushes(() => void gateway.stop());
  await gateway.start();
  await gateway.stopped;
  vi.restoreAllMocks();

  await (await start(dataDir, more)).gateway.stop();
  const sent = summing.lines().filter((line) => line.startsWith("stats_counts.c") && line.endsWith(` ${END_OF_DAY}`));
  expect(sent).toEqual(NUMBERS.map((n) => `stats_counts.c${n} ${n} ${END_OF_DAY}`));
});

/** Holds up a method of the state folder for one file. The function that it gives lets that go on. */
function holdUp(method, file) {
  const real = StateFolder.prototype[method];
  const held = [];
  vi.spyOn(StateFolder.prototype, method).mockImplementation(function (...given) {
    if (given[0] !== file) return real.apply(this, given);
    return new Promise((resolve) => held.push(() => real.apply(this, given).then(resolve)));
  });
  return () => Promise.all(held.map((goOn) => goOn()));
}

test("a summing peer gets each point once, also if the mark of an unsent window comes too late for the stop", async () => {
  const summing = await lineServer();
  const more = { sinks: { graphite: { servers: [summing.address], resend: false } } };
  const goOn = holdUp("rename", `window-${END_OF_DAY}`);
  // As it would, if the held clock showed that the time is up.
  vi.spyOn(WindowFiles.prototype, "saveWithheld").mockResolvedValue(false);
  const { dataDir } = await cutShort(more);
  await goOn();
  vi.useFakeTimers({ toFake: ["Date"], now: 1000 * (END_OF_DAY + 60) });
  await (await start(dataDir, more)).gateway.stop();
  expect(["stats_counts.c7", "stats_counts.c2999"].map(summing.values)).toEqual([[7], [2999]]);
});

test("a save that outlasts the stop does not put a closed source's nothing in the place of its baselines", async () => {
  const dataDir = scratchFolder();
  const collectd = { listen: ["udp://127.0.0.1:0"] };
  async function run(time, more) {
    const { gateway } = await start(dataDir, { collectd, ...more });
    await sendUdp(portOf(gateway.addresses.collectd[0]), [sample({ plugin: "p", time, values: [derive(3 * time)] })]);
    await gateway.stop();
  }
  await run(1000);
  const [goOn, saveAll] = [holdUp("write", "gauges"), vi.spyOn(Checkpoints.prototype, "saveAll")];
  await run(1010, { shutdownTimeout: "2s" });
  await Promise.all([goOn(), saveAll.mock.results[0].value]);
  vi.restoreAllMocks();
  await run(1020);
  expect(readFileSync(join(dataDir, "points"), "utf8")).toContain(" 3 1020\n");
});
