import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { connect as connectTls } from "node:tls";
import { inspect } from "node:util";
import { expect, onTestFinished, test, vi } from "vitest";
import { deleteSeries, listSeries } from "../../src/admin/series.js";
import { runAtOnce } from "../../src/base/slices.js";
import { checkConfig } from "../../src/config/check.js";
import { startOurs } from "../support/etsy.js";
import { sendStream } from "../support/sockets.js";
import { statsdHarness } from "../support/statsd.js";

const start = (settings = {}) => startOurs(checkConfig(settings));
const lines = (count, line) => Array.from({ length: count }, (_, n) => line(n));

async function open(port) {
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => socket.destroy());
  await once(socket, "connect");
  return socket.setEncoding("utf8");
}

test("commands come several to a packet, with CRLF, blank lines or no line end at all", async () => {
  const { port } = await start();
  expect(await sendStream(port, "health\r\n\nwhat\nhealth down")).toBe("health: up\nERROR\nhealth: down\n");
  expect(await sendStream(port, "quit\nhealth up\n")).toBe("");
  const socket = await open(port);
  socket.write("health");
  expect(await once(socket, "data")).toEqual(["health: down\n"]);
});

test("a client that hangs up unread has its changes made, but for one whose line is cut short", async () => {
  const { port, send, ask, admin } = await start();
  send("one:1|g", "two:1|g", "three:1|g");
  const socket = await open(port);
  socket.write(`${"gauges\n".repeat(50)}delgauges one\nstats\ndelgauges two\nhealth down\ndelgauges three`);
  await once(socket, "readable");
  socket.resetAndDestroy();
  while (admin.sessions.size > 0) await sleep(5);
  expect([(await ask("gauges")).match(/one|two|three/g), admin.isDown]).toEqual([["three"], true]);
});

test("an HTTP request runs none of the commands in its body", async () => {
  const { port, admin, drops } = await start();
  for (const path of ["", "x".repeat(17_000), "x".repeat(200_000)]) {
    await sendStream(port, `POST /${path} HTTP/1.1\r\nHost: a\r\n\r\nhealth down\n`).catch(() => {});
  }
  expect(admin.isDown).toBe(false);
  expect(drops()).toEqual({ "admin/wrong_protocol": 3 });
});

test("a TLS hello is closed at once, and so is a line that is too long", async () => {
  const { port, drops } = await start();
  await expect(once(connectTls(port, "127.0.0.1"), "secureConnect")).rejects.toThrow();
  await sendStream(port, `delcounters ${"x".repeat(17_000)}\n`).catch(() => {});
  expect(drops()).toEqual({ "admin/wrong_protocol": 1, "admin/line_too_long": 1 });
});

function holdClock() {
  vi.useFakeTimers({ toFake: ["performance", "setInterval", "clearInterval"] });
  onTestFinished(() => vi.useRealTimers());
}

test("connections past the limit are refused while the others work, and take the place of the longest idle", async () => {
  holdClock();
  const { port, drops } = await start();
  const sockets = await Promise.all(lines(65, () => open(port)));
  await once(sockets[64].resume(), "close");
  expect(drops()).toEqual({ "admin/too_many_connections": 1 });
  vi.advanceTimersByTime(1000);
  sockets[0].write("health\n");
  expect(await once(sockets[0], "data")).toEqual(["health: up\n"]);

  const closed = once(sockets[1].resume(), "close");
  expect(await sendStream(port, "health\n")).toBe("health: up\n");
  await closed;
});

test("a client that does not read is cut off after a minute, and its deletion is finished", async () => {
  holdClock();
  const { port, send, ask, admin, drops } = await start();
  const long = `${"x".repeat(240)}.`.repeat(4);
  send(...lines(10_000, (n) => `many.${long}n${n}:1|g`));
  (await open(port)).write("delgauges many.*\n");
  const isBlocked = () => [...admin.sessions][0]?.socket.writableLength > 0;
  while (!isBlocked()) await sleep(5);
  while (!drops()["admin/slow_reader"]) await sleep(5, vi.advanceTimersByTime(60_000));
  while (admin.sessions.size > 0) await sleep(5);
  expect(await ask("gauges")).not.toContain("many");
});

test("closing the port ends a deletion that would take long", async () => {
  const { port, send, admin } = await start();
  send(...lines(20_000, (n) => `many.n${n}:1|g`));
  const socket = await open(port);
  await once(socket.end(`delgauges ${"a.* ".repeat(4000)}many.*\n`), "data");
  const [session] = admin.sessions;
  await admin.close();
  expect([session.reply, admin.sessions.size]).toEqual([undefined, 0]);
});

test("config masks secrets", async () => {
  const reply = await (await start({ http: { token: "hunter2" } })).ask("config");
  expect(reply).toContain("\nhttp > token: ********\n");
  expect(reply).not.toContain("hunter2");
});

test("a long listing is whole, and a reload keeps what the operator said", async () => {
  const { send, ask, admin } = await start();
  send(...lines(20_000, (n) => `many.n${n}:${n}|g`));
  expect((await ask("gauges")).match(/^ {2}'many\.n(\d+)': \1,?$/gm)).toHaveLength(20_000);
  await ask("health down");
  await admin.apply(checkConfig({ admin: { enabled: true, listen: "127.0.0.1:0" } }).admin, () => ({}));
  expect(await ask("health")).toBe("health: down\n");
});

test("a listing in parts is what Node prints for the whole", () => {
  const { send, aggregator } = statsdHarness();
  const timers = lines(70, (n) => [[`k${n}`, `a.b-${n}`, `${n}x`][n % 3], lines(2 * n + 1, (sample) => sample * 7)]);
  send(...timers.map(([name, samples]) => `${name}:${samples.slice(0, 100).join(":")}|ms`));
  const whole = Object.fromEntries(timers.map(([name, samples]) => [name, samples.slice(0, 100)]));
  expect([...listSeries(aggregator, "timers")].join("")).toBe(`${inspect(whole)}\n`);
});

test("last_flush stands still while Carbon is away", async () => {
  vi.useFakeTimers({ toFake: ["Date"], now: 1_000_000 });
  onTestFinished(() => vi.useRealTimers());
  const { window, sinks, ask } = await start({ statsd: { flushStats: true } });
  sinks.status = () => [{ sink: "graphite", connected: false, heldPoints: 5 }];
  await window();
  vi.setSystemTime(1_013_000);
  expect(await window()).toMatchObject({
    "stats.gauges.statsd.timestamp_lag": 3,
    "stats.statsd.graphiteStats.last_flush": 1000,
    "stats.statsd.graphiteStats.last_exception": 1013,
  });
  expect(await ask("stats")).toContain("graphite.last_flush: 13\n");
  sinks.status = () => [{ sink: "graphite", connected: true, heldPoints: 0 }];
  expect(await ask("stats")).toMatch(/graphite.last_flush: 0\n[^]*flush_length: [1-9]/);
});

test("a deletion during a flush spoils neither it nor the series that take the slots", () => {
  const harness = statsdHarness();
  const points = [];
  const steps = harness.send(...lines(1000, (n) => `old.n${n}:1|c`)).close(points);
  steps.next();
  expect([...deleteSeries(harness.aggregator, "counters", ["old.*"])].join("").match(/deleted/g)).toHaveLength(1000);
  harness.send("old.n5:2|c");
  runAtOnce(steps);
  harness.expire();
  expect(points.filter(({ path, value }) => path.startsWith("stats_counts.old") && value === 1)).toHaveLength(1000);

  const flush = harness.send("new:6|c", "old.n999:4|c").flush();
  expect(Object.fromEntries(Object.entries(flush).filter(([path]) => path.startsWith("stats_counts")))).toEqual({
    "stats_counts.old.n5": 2,
    "stats_counts.new": 6,
    "stats_counts.old.n999": 4,
  });
});

test("a timer that is deleted from its sketch starts anew", () => {
  const { send, aggregator, flush } = statsdHarness({ statsd: { memory: { timers: "64kB" } } });
  send(...lines(12_000, (n) => `t${n % 2}:500|ms`));
  expect(aggregator.timers.sketched).toBeGreaterThan(0);
  expect([...deleteSeries(aggregator, "timers", ["t0", "t1"])].join("")).toBe("deleted: t0\ndeleted: t1\n");
  send("t0:7|ms", "t1:8|ms");
  expect(flush()).toMatchObject({ "stats.timers.t0.upper": 7, "stats.timers.t1.upper": 8, "stats.timers.t1.count": 1 });
});
