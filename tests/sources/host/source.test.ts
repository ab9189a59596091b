import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { hostSchema } from "../../../src/sources/host/config.js";
import { HostSource } from "../../../src/sources/host/source.js";
import { holdClock, spinUntil } from "../../support/clock.js";
import { observer, setupOf, surroundings } from "./harness.js";

const START = 1_800_000_000;
const never = () => new Promise(() => {});
const traffic = (bytes) => ({ bytes, packets: 0, errors: 0, dropped: 0 });
const card = (name, bytes = 0) => ({ name, rx: traffic(bytes), tx: traffic(0) });
const usage = async () => ({ total: 100, used: 30, available: 60 });
const mount = (name, more) => ({ name, id: name, type: "ext4", device: "/dev/sda1", usage, ...more });
const levelsOf = (values) => [...new Set(Object.keys(values).map((name) => name.split(".")[0]))].sort();

beforeEach(() => {
  holdClock();
  vi.setSystemTime((START + 3) * 1000);
});
afterEach(() => vi.useRealTimers());

/** A source on a machine whose one card receives 1,000 bytes a second. */
function startSource() {
  const around = surroundings();
  const source = new HostSource({ plans: [] }, around.context);
  onTestFinished(() => source.close());
  const apply = async (host, names, machine = {}) => {
    const setup = await setupOf({ include: ["net.*.rx_bytes"], ...host }, names);
    const interfaces = async () => [card("eth0", performance.now())];
    for (const { settings } of setup.plans) settings.machine = { interfaces, ...machine };
    source.reconfigure(setup);
  };
  const sent = () => around.points.splice(0).map(({ path, value, time }) => `${path} ${value} ${time - START}`);
  return { ...around, source, apply, sent };
}

test("the first rates come after a second, and later ones at multiples of the interval", async () => {
  const { source, apply, sent } = startSource();
  await apply();
  await vi.advanceTimersByTimeAsync(1000);
  expect(sent()).toEqual(["box.net.eth0.rx_bytes 1000 4"]);
  await vi.advanceTimersByTimeAsync(20_000);
  expect(sent()).toEqual(["box.net.eth0.rx_bytes 1000 10", "box.net.eth0.rx_bytes 1000 20"]);
  expect([source.received, source.seriesCount]).toEqual([3, 1]);
});

test("a reload keeps baselines through new names and a new interval, and a close leaves no timer", async () => {
  const { source, apply, sent } = startSource();
  await apply({ interval: "1h" });
  await vi.advanceTimersByTimeAsync(1000);
  sent();
  await apply({ interval: "5s", name: "web1.example.com" }, { prefix: "dc", hostTrim: ["com"] });
  await vi.advanceTimersByTimeAsync(1000);
  expect(sent()).toEqual(["dc.example.web1.net.eth0.rx_bytes 1000 5"]);
  expect(source.heldNames()).toEqual(["dc.example.web1.net.eth0.rx_bytes"]);

  source.close();
  await vi.advanceTimersByTimeAsync(60_000);
  expect([sent(), source.seriesCount, vi.getTimerCount()]).toEqual([[], 0, 0]);
});

test("rounds go on, with true rates, when the clock is set back", async () => {
  const { apply, sent } = startSource();
  await apply();
  await vi.advanceTimersByTimeAsync(7000);
  sent();
  vi.setSystemTime(Date.now() - 3_600_000);
  await vi.advanceTimersByTimeAsync(20_000);
  expect(sent()).toEqual(["box.net.eth0.rx_bytes 1000 -3580", "box.net.eth0.rx_bytes 1000 -3570"]);
});

test("an observer that hangs is called once, is counted, and delays no other", async () => {
  const { apply, sent, drops } = startSource();
  const disks = vi.fn(never);
  await apply({ include: ["net.*.rx_bytes", "disk"] }, {}, { disks });
  await vi.advanceTimersByTimeAsync(27_000);
  expect(sent()).toHaveLength(4);
  await spinUntil(() => drops()["host/observer_timeout"] >= 5, 1000);
  expect(disks).toHaveBeenCalledOnce();
});

test("rounds that a slow observer misses are counted", async () => {
  const { apply, drops } = startSource();
  const disks = () => new Promise((resolve) => setTimeout(resolve, 2200, []));
  await apply({ include: ["disk"], interval: "1s" }, {}, { disks });
  await vi.advanceTimersByTimeAsync(5500);
  expect(drops()).toEqual({ "host/overrun": 2 });
});

test.each([
  [{}, {}, "aliasByNode(box.cpu.{user,system,iowait}, 2)"],
  [{ name: "a b.lan" }, { prefix: "p", postfix: "z" }, "aliasByNode(p.lan.a_b.cpu.{user,system,iowait}.z, 4)"],
  [{ exclude: ["cpu.iowait"] }, {}, "aliasByNode(box.cpu.{user,system}, 2)"],
  [{ include: ["cpu.busy"] }, {}, "box.cpu.busy"],
  [{}, { rules: [{ rename: "box.cpu.user", to: "mine" }] }, "group(mine, box.cpu.system, box.cpu.iowait)"],
  [{ exclude: ["cpu"] }, {}, null],
  [{}, { rules: [{ drop: "**.cpu.*", source: "host" }] }, null],
])("the CPU expression follows %j and %j", async (host, names, expression) => {
  const { source, apply } = startSource();
  await apply({ include: ["cpu"], ...host }, names, { cpus: never });
  expect(source.cpuExpression).toBe(expression);
});

test.each([
  [{ include: ["cpu.*", "memory"] }, "cpu memory"],
  [{ exclude: ["fs", "disk.**", "net.eth0", "{load,swap}"] }, "cpu memory net system"],
  [{ include: ["/percent/"], exclude: ["cpu"] }, "load memory swap disk fs net system"],
])("observers of which %j selects nothing do not run", async (host, running) => {
  expect((await setupOf(host)).plans.map(({ name }) => name).join(" ")).toBe(running);
});

test("a counter that falls gives no spike, and its rate starts anew", async () => {
  const totals = [5000, 100, 400];
  const machine = { interfaces: async () => [card("eth0", totals.shift())] };
  const { round, drops } = await observer("net", {}, { machine });
  const rates = [];
  while (totals.length > 0) {
    rates.push((await round())["eth0.rx_bytes"]);
    vi.advanceTimersByTime(2000);
  }
  expect(rates).toEqual([undefined, undefined, 150]);
  expect(drops()).toEqual({ "host/counter_reset": 1 });
});

test("a series that vanishes gives its place in the limit to one that was refused", async () => {
  let cards = [card("a"), card("b")];
  const options = { machine: { interfaces: async () => cards }, limits: { maxSeries: 8 } };
  const { round, runner, drops } = await observer("net", {}, options);
  await round();
  expect(drops()).toEqual({ "host/series_limit": 8 });
  cards = [card("b")];
  for (let rounds = 0; rounds < 4; rounds++) await round().then(() => vi.advanceTimersByTime(1000));
  expect(runner.heldNames().map((path) => path.split(".")[2])).toEqual(Array(8).fill("b"));
});

test("each real file system gets one level of its own", async () => {
  const mounts = async () => [
    mount("/", { type: "overlay" }),
    mount("/root"),
    mount("/mnt/my disk.1"),
    mount("/srv/données"),
    mount("/srv/bound/again", { id: "/root" }),
    mount("/run", { type: "tmpfs" }),
    mount("/mnt/image", { device: "/dev/loop3" }),
    mount("/var/lib/kubelet/pods/1"),
    mount("/secret", { usage: never }),
  ];
  const options = { machine: { mounts }, names: { replaceChar: null } };
  const values = await (await observer("fs", { exclude: ["fs.secret"] }, options)).round();
  expect(levelsOf(values)).toEqual(["mnt-my_disk_1", "root", expect.stringMatching(/^root-\w{6}$/), "srv-données"]);
  expect(values["root.used_percent"]).toBe(33.333);
});

test("a mount that hangs or fails costs only its own values, and is not asked again meanwhile", async () => {
  const hung = vi.fn(never);
  const failing = () => Promise.reject(new Error("Stale file handle"));
  const mounts = async () => [mount("/a", { usage: hung }), mount("/b", { usage: failing }), mount("/c")];
  const { round, drops, warnings } = await observer("fs", {}, { machine: { mounts } });
  let first;
  void round().then((values) => (first = values));
  await spinUntil(() => first, 500);
  expect([levelsOf(first), levelsOf(await round())]).toEqual([["c"], ["c"]]);
  expect(hung).toHaveBeenCalledOnce();
  expect(drops()).toEqual({ "host/observer_timeout": 2, "host/observer_failed": 2 });
  expect(warnings()).toContain('host: observer fs lost values: no answer from "/a"');
});

test.each([
  [{ processes: { app: {} } }, "at least one of"],
  [{ processes: { app: { command: "(" } } }, "Invalid regular expression"],
  [{ observers: { cpu: "./mine.js" } }, "a built-in observer has this name"],
  [{ interval: "100ms" }, "at least 1s"],
  [{ name: "..." }, "expected a host name"],
])("%j is refused", (host, message) => {
  expect(JSON.stringify(hostSchema.safeParse(host).error.issues)).toContain(message);
});
