// The built-in observers on this machine, against other programs' readings.
import { once } from "node:events";
import { closeSync, fsyncSync, openSync, readFileSync, writeFileSync, writeSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { beforeEach, expect, test, vi } from "vitest";
import { portable } from "../../../src/sources/host/machine/portable.js";
import { readUsage } from "../../../src/sources/host/machine/usage.js";
import { execute } from "../../support/peers.js";
import { launch, waitFor } from "../../support/processes.js";
import { need, needPrograms } from "../../support/programs.js";
import { scratchFolder } from "../../support/scratch.js";
import { lineServer, sendStream } from "../../support/sockets.js";
import { observer, setupOf } from "./harness.js";

const MEGABYTE = 2 ** 20;
const numbersOf = async (program, args, line) =>
  (await execute(program, args)).stdout.split("\n")[line].match(/\d+/g).map(Number);
const expectNear = (value, expected, margin) => expect(Math.abs(value - expected)).toBeLessThanOrEqual(margin);

/** Makes the rounds of `work` one second apart on the gateway's clock, so that a rate equals the amount. */
async function overOneSecond(round, work) {
  vi.useFakeTimers({ toFake: ["performance"] });
  await round();
  await work();
  vi.advanceTimersByTime(1000);
  return round();
}

/** It burns CPU time for each SIGUSR2, and prints how much that was. */
async function startWorker(mark) {
  const code = `const held = Buffer.alloc(64 << 20, 1); setInterval(() => held, 1000);
    process.on("SIGUSR2", () => {
      const start = process.cpuUsage(), used = () => { const { user, system } = process.cpuUsage(start); return user + system; };
      while (used() < 300_000);
      console.log("burnt " + used());
    });
    console.log("ready");`;
  const worker = launch(process.execPath, ["-e", code, mark]);
  await waitFor(() => worker.output.stdout.includes("ready"));
  const burn = async () => {
    worker.child.kill("SIGUSR2");
    // waitFor would move a held clock.
    return /burnt (\d+)/.exec((await once(worker.child.stdout, "data"))[0])[1] / 1e6;
  };
  return { ...worker, burn };
}

beforeEach((context) => {
  need(context, process.platform === "linux", "Linux");
  return () => vi.useRealTimers();
});

test("CPU shares make 100, and hold the time that a child burnt", async () => {
  const { round } = await observer("cpu", { perCore: true });
  const worker = await startWorker("cpu");
  const startedAt = performance.now();
  expect(Object.keys(await round())).toEqual(["cores"]);
  const burnt = await worker.burn();
  const cpu = await round();
  const seconds = (performance.now() - startedAt) / 1000;

  const states = ["user", "nice", "system", "idle", "iowait", "irq", "softirq", "steal"];
  expect(states.reduce((sum, state) => sum + cpu[state], 0)).toBeCloseTo(100, 1);
  expect((cpu.busy / 100) * cpu.cores * seconds).toBeGreaterThan(burnt * 0.7);
  expect(cpu.cores).toBe((await numbersOf("getconf", ["_NPROCESSORS_ONLN"], 0))[0]);
  expect(Object.keys(cpu).filter((name) => /^core\.\d+\.busy$/.test(name))).toHaveLength(cpu.cores);
});

test.for([
  ["/proc", undefined],
  ["systeminformation", portable],
])("memory, swap and the root file system from %s agree with free and df", async ([, machine], context) => {
  needPrograms(context, "free", "df");
  const read = async (name) => (await observer(name, {}, { machine })).round();
  const memory = await read("memory");
  const [total, , , , , available] = await numbersOf("free", ["-b"], 1);
  expect(memory.total).toBe(total);
  expectNear(memory.available, available, 500 * MEGABYTE);
  expect((await read("swap")).total).toBe((await numbersOf("free", ["-b"], 2))[0]);

  const fs = await read("fs");
  const [size, used, left, share] = await numbersOf("df", ["-B1", "--output=size,used,avail,pcent", "/"], 1);
  expectNear(fs["root.total"], size, 1024);
  expectNear(fs["root.used"], used, 500 * MEGABYTE);
  expectNear(fs["root.available"], left, 500 * MEGABYTE);
  expectNear(fs["root.used_percent"], share, 2);
  expect(Object.keys(fs).filter((name) => /^(proc|sys|dev)[.-]/.test(name))).toEqual([]);
});

test("a file system that may be remote is read by a child process, with the same result", async () => {
  const { signal } = new AbortController();
  const folder = join(scratchFolder({ "-a $(b) c/file": "" }), "-a $(b) c");
  const [own, child] = await Promise.all(["ext4", "nfs4"].map((type) => readUsage({ name: folder, type }, signal)));
  expect(child.total).toBe(own.total);
  expectNear(child.available, own.available, 500 * MEGABYTE);
  await expect(readUsage({ name: `${folder}/none`, type: "nfs4" }, signal)).rejects.toThrow(/none/);
});

test("load and uptime agree with /proc", async () => {
  const [load, system] = [await (await observer("load")).round(), await (await observer("system")).round()];
  expectNear(load["15min"], Number(readFileSync("/proc/loadavg", "utf8").split(" ")[2]), 0.5);
  expectNear(system.uptime, parseFloat(readFileSync("/proc/uptime", "utf8")), 30);
  expect(system.threads).toBeGreaterThan(system.processes);
});

test("the loopback interface counts what is sent through it, once it is not ignored", async () => {
  const usual = await observer("net");
  expect(await overOneSecond(usual.round, () => {})).not.toHaveProperty(["lo.rx_bytes"]);

  const { round } = await observer("net", { ignore: { interfaces: [] } });
  const server = await lineServer();
  const counted = () => Number(readFileSync("/sys/class/net/lo/statistics/rx_bytes", "utf8"));
  const before = counted();
  const net = await overOneSecond(round, () => sendStream(server.port, "x".repeat(4 * MEGABYTE)));
  expect(net["lo.rx_bytes"]).toBeGreaterThan(4 * MEGABYTE);
  expect(net["lo.rx_bytes"]).toBeLessThanOrEqual((counted() - before) * 1.000001);
});

test("disks count what is written, and loop devices are left out", async (context) => {
  const folder = scratchFolder();
  const { stdout } = await execute("df", ["--output=source", folder]);
  if (!stdout.includes("/dev/")) context.skip("the temporary folder is on no disk");
  const { round } = await observer("disk");
  const disks = await overOneSecond(round, () => {
    const file = openSync(join(folder, "data"), "w");
    writeSync(file, crypto.getRandomValues(Buffer.alloc(65_536)).toString("hex").repeat(32));
    fsyncSync(file);
    closeSync(file);
  });
  const written = Object.entries(disks).filter(([name]) => name.endsWith(".write_bytes"));
  expect(written.reduce((sum, [, bytes]) => sum + bytes, 0)).toBeGreaterThanOrEqual(2 * MEGABYTE);
  expect(Object.keys(disks).filter((name) => name.startsWith("loop"))).toEqual([]);
});

test("watched processes are found each way, agree with ps, and count 0 once they are gone", async (context) => {
  needPrograms(context, "ps");
  const mark = `watched-${process.pid}`;
  const [worker, other] = [await startWorker(mark), await startWorker(mark)];
  const pidFile = join(scratchFolder(), "app.pid");
  writeFileSync(pidFile, `\uFEFF${worker.child.pid}\r\n`, "utf16le");
  const name = (await execute("ps", ["-o", "comm=", "-p", worker.child.pid])).stdout.trim();
  const processes = {
    both: { command: `${mark}$`, name, user: userInfo().username },
    one: { pidFile },
    stranger: { command: mark, user: userInfo().uid + 1 },
    absent: { pidFile: `${pidFile}.none` },
  };
  const { round, drops } = await observer("process", { processes });

  let burnt;
  const found = await overOneSecond(round, async () => (burnt = await worker.burn()));
  const [kilobytes, threads] = await numbersOf("ps", ["-o", "rss=,nlwp=", "-p", worker.child.pid], 0);
  expect(found).toMatchObject({ "both.count": 2, "one.count": 1, "stranger.count": 0, "absent.count": 0 });
  expect(found["one.threads"]).toBe(threads);
  expectNear(found["one.memory"], kilobytes * 1024, 8 * MEGABYTE);
  expectNear(found["one.cpu"], burnt * 100, 8);

  await Promise.all([worker.stop(), other.stop()]);
  vi.advanceTimersByTime(1000);
  expect(await round()).toMatchObject({ "both.count": 0, "both.cpu": 0, "one.memory": 0 });
  expect(drops()).toEqual({});

  writeFileSync(pidFile, "running");
  expect(await round()).toMatchObject({ "both.count": 0 });
  expect(drops()).toEqual({ "host/observer_failed": 1 });
});

test("systeminformation gives the other observers their figures too", async () => {
  const worker = await startWorker(`portable-${process.pid}`);
  const processes = { app: { command: `portable-${process.pid}` } };
  const watched = await observer("process", { processes }, { machine: portable });
  const cpu = await observer("cpu", {}, { machine: portable });
  const net = await observer("net", { ignore: { interfaces: [] } }, { machine: portable });
  await Promise.all([watched.round(), cpu.round(), net.round()]);
  await worker.burn();

  const found = await watched.round();
  expect(found["app.count"]).toBe(1);
  expectNear(found["app.memory"], 120 * MEGABYTE, 56 * MEGABYTE);
  expect((await cpu.round()).busy).toBeGreaterThan(0);
  expect(await net.round()).toHaveProperty(["lo.rx_bytes"]);
});

test("an unknown user is refused with the setting's name", async () => {
  await expect(setupOf({ processes: { app: { user: "-no such user" } } })).rejects.toThrow(
    'host.processes.app.user: this machine has no user "-no such user"',
  );
});
