// Costly input behind real sockets. The clock moves with the work that is done, so no test depends on the machine.
import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Listeners } from "../../src/net/listeners.js";
import { MAX_CONNECTIONS, Place, Places } from "../../src/net/places.js";
import { openSource as openCarbon } from "../sources/carbon/harness.js";
import { sample, startSource as openCollectd } from "../sources/collectd/harness.js";
import { packet, startSource as openMetricsd, update } from "../sources/metricsd/packets.js";
import { encode, openSource as openRiemann } from "../sources/riemann/harness.js";
import { spinUntil } from "../support/clock.js";
import { gauge } from "../support/collectd-packets.js";
import { toDatadogFrame } from "../support/datadog.js";
import { scratchFolder } from "../support/scratch.js";
import { portOf, sendUdp } from "../support/sockets.js";
import { statsdHarness } from "../support/statsd.js";
import { recordingTelemetry } from "../support/telemetry.js";

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const names = (count, ending) => times(count, (n) => `n${n}${ending}`).join("\n");

function setClock(read) {
  const now = vi.spyOn(performance, "now").mockImplementation(read);
  onTestFinished(() => now.mockRestore());
}

/** Each thing that the source receives seems to take `cost` ms. */
async function listen({ source, telemetry }, address, cost = 0.05) {
  const listeners = new Listeners({ name: "in" }, source, telemetry);
  onTestFinished(() => listeners.close());
  await listeners.listen({ enabled: true, listen: [address], receiveBuffer: "200kB" }, "unused");
  setClock(() => cost * source.received);
  const target = address.startsWith("unix")
    ? { path: address.slice(7) }
    : { host: "127.0.0.1", port: portOf(listeners.addresses[0]) };
  const open = async () => {
    const socket = connect(target).on("error", () => {});
    onTestFinished(() => socket.destroy());
    await once(socket, "connect");
    return socket.resume();
  };
  return { listeners, port: target.port, open };
}

/** The most that was received in one turn of the event loop, on the way to `total`. */
async function mostPerTurn(source, total) {
  let [before, most] = [0, 0];
  await spinUntil(() => {
    most = Math.max(most, source.received - before);
    return (before = source.received) >= total;
  });
  return most;
}

test.each([
  ["StatsD", statsdHarness, names(4000, ":1|c")],
  ["Carbon", openCarbon, names(4000, " 1 -1")],
  ["collectd", openCollectd, sample({ values: times(4000, gauge) })],
  [
    "MetricsD",
    openMetricsd,
    packet("h", ...times(4000, (n) => update("gauge", n.toString(36), 1).slice(0, -9).concat(0, 1))),
  ],
  ["Riemann", openRiemann, encode({ events: times(4000, (n) => ({ service: `n${n}`, whole: 1 })) })],
])("a large %s datagram of new series is taken whole, over several turns", async (_, open, datagram) => {
  const opened = await open();
  const { port } = await listen(opened, "udp://127.0.0.1:0");
  const [most] = await Promise.all([mostPerTurn(opened.source, 4000), sendUdp(port, [datagram])]);
  expect(most).toBeLessThan(1000);
  expect([opened.source.packets, opened.limit.held, opened.drops()]).toEqual([1, 4000, {}]);
});

test("many connections share one budget, and each keeps its order up to its last line", async () => {
  const opened = statsdHarness();
  const { open, listeners } = await listen(opened, "tcp://127.0.0.1:0");
  const sockets = await Promise.all(times(20, open));
  for (const [client, socket] of sockets.entries()) socket.end(times(1000, (n) => `g${client}:${n}|g`).join("\n"));
  expect(await mostPerTurn(opened.source, 20_000)).toBeLessThan(1500);
  await listeners.close();
  expect([Object.values(opened.flush()), opened.drops()]).toEqual([Array(20).fill(999), {}]);
});

test("connections that wake at once are read over several turns, and a close waits for them", async () => {
  const opened = statsdHarness();
  const { open, listeners } = await listen(opened, "tcp://127.0.0.1:0", 0);
  const sockets = [];
  while (sockets.length < 400) sockets.push(await open());
  // The silent ones are released first, so for some turns nothing comes.
  for (const socket of sockets.slice(150)) socket.write("a:1|c\n");
  const read = vi.spyOn(Place.prototype, "beginWork");
  onTestFinished(() => read.mockRestore());
  await spinUntil(() => read.mock.calls.length > 0);
  expect(read.mock.calls.length).toBeLessThan(250);
  await listeners.close();
  expect([opened.source.received, opened.drops()]).toEqual([250, {}]);
});

test("a frame's last line comes after its others, though they had to wait", async () => {
  const opened = statsdHarness();
  const { open } = await listen(opened, `unix://${join(scratchFolder(), "s")}`);
  (await open()).end(toDatadogFrame(times(3000, (n) => `g:${n}|g`).join("\n")));
  await mostPerTurn(opened.source, 3000);
  expect(opened.flush()).toEqual({ "stats.gauges.g": 2999 });
});

test("a line on which the source throws costs its connection, and not the process", async () => {
  const opened = statsdHarness();
  vi.spyOn(opened.source, "receive").mockImplementation(() => expect.fail("a bug"));
  const { open } = await listen(opened, "tcp://127.0.0.1:0");
  await once((await open()).end("a:1|c\n"), "close");
  expect(opened.drops()).toEqual({ "in/internal_error": 1 });
});

test("a close counts the datagram that it has no time to finish, and nothing is taken after it", async () => {
  const opened = statsdHarness();
  const { port, listeners } = await listen(opened, "udp://127.0.0.1:0", 0.5);
  await sendUdp(port, [names(6000, ":1|c")]);
  await listeners.close();
  const { received } = opened.source;
  let turns = 0;
  await spinUntil(() => ++turns > 20);
  expect([opened.source.received, opened.drops()]).toEqual([received, { "in/listener_closed": 1 }]);
});

test("a close that is given the time loses nothing that it has read", async () => {
  const opened = statsdHarness();
  const { port, listeners } = await listen(opened, "udp://127.0.0.1:0", 0.5);
  await sendUdp(port, [names(6000, ":1|c")]);
  await listeners.close(4000);
  expect([opened.source.received, opened.drops()]).toEqual([6000, {}]);
});

test("unfinished lines are limited over all connections, and cost a short line nothing", async () => {
  const opened = statsdHarness();
  const { open } = await listen(opened, "tcp://127.0.0.1:0");
  const sender = await open();
  sender.write("a:1");
  for (let count = 0; count < 270; count++) (await open()).write("x".repeat(60_000));
  await spinUntil(() => opened.drops()["in/buffers_full"] === 270 - Math.floor(2 ** 24 / (65_536 - 2048)));
  sender.write("|g\n");
  await mostPerTurn(opened.source, 1);
  expect(opened.flush()).toEqual({ "stats.gauges.a": 1 });
});

test("a client that reports every five minutes keeps its place among connections that say nothing", () => {
  let clock = 0;
  setClock(() => clock);
  const places = new Places({ ownBytes: 0, sharedBytes: 0 }, "in", recordingTelemetry().telemetry);
  const enter = () => places.enter({ destroy() {} });
  const agent = enter();
  agent.endWork();
  clock = 300_000;
  times(MAX_CONNECTIONS, enter);
  clock += 5000;
  expect([enter() !== undefined, agent.signal.aborted]).toEqual([true, false]);
});

test("a newcomer gets the place of a silent client, and never of a busy one", () => {
  let clock = 0;
  setClock(() => clock);
  const { telemetry, drops } = recordingTelemetry();
  const places = new Places({ ownBytes: 0, sharedBytes: 0 }, "in", telemetry);
  const enter = () => places.enter({ destroy() {} });
  const [spoke, mute, ...busy] = times(MAX_CONNECTIONS, enter);
  for (const place of busy) place.beginWork();
  spoke.endWork();
  const enterAt = (seconds) => {
    clock = 1000 * seconds;
    enter()?.beginWork();
    return [mute.signal.aborted, spoke.signal.aborted];
  };
  expect([4, 5, 599, 600, 9999].map(enterAt).map(String)).toEqual([
    "false,false",
    "true,false",
    "true,false",
    "true,true",
    "true,true",
  ]);
  expect(drops()).toEqual({ "in/connection_limit": 3, "in/connection_silent": 2 });
});
