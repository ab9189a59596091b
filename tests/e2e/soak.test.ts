// Faults in a seeded order, on four ways from the gateway to the real carbon-cache at once. `npm run soak` runs a hundred;
// SOAK_FAULTS sets their number and SOAK_SEED their order.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { startCarbon } from "../support/peers.js";
import { startGateway, waitFor } from "../support/processes.js";
import { needPrograms } from "../support/programs.js";
import { startCarbonRelay, startCRelay, startHaproxy } from "../support/relays.js";
import { scratchFolder } from "../support/scratch.js";
import { sendStream, sum } from "../support/sockets.js";

const COUNT = Number(process.env.SOAK_FAULTS ?? 10);
const SEED = Number(process.env.SOAK_SEED ?? 1);
/** A fault is mostly waiting, so a long soak is several side by side, each with its own programs. */
const RUNS = Math.ceil(COUNT / 200);
const SERIES = Array.from({ length: 5 }, (_, n) => `soak.series${n}`);
const RELAYS = ["relay", "c-relay"];
/** How far back Carbon may have held points in memory when it went down, and how long a relay takes to find it again. */
const CACHED_SECONDS = 5;
const RECONNECT_SECONDS = 10;

const now = () => Date.now() / 1000;

/** Stands between the gateway and Carbon. Like Docker's proxy, it accepts and then closes while Carbon is away. */
async function startProxy(carbonPort) {
  const proxy = { mode: "pass", cuts: 0, clients: new Set() };
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const carbon = connect({ host: "127.0.0.1", port: carbonPort, allowHalfOpen: true });
    proxy.clients.add(client);
    client.on("data", (bytes) => {
      if (proxy.mode === "stall") return;
      if (proxy.mode === "pass") return carbon.write(bytes);
      // The cut falls within a timestamp, where what is left would still be a valid line.
      [proxy.mode, proxy.cuts] = ["pass", proxy.cuts + 1];
      carbon.end(bytes.subarray(0, Math.max(bytes.indexOf("\n", bytes.length / 2) - 3, 0)));
      client.resetAndDestroy();
    });
    client.on("end", () => proxy.mode === "stall" || carbon.end());
    client.on("error", () => {}).on("close", () => (proxy.clients.delete(client), carbon.end()));
    carbon
      .on("end", () => client.end())
      .on("error", () => client.destroyed || client.destroy())
      .resume();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return Object.assign(proxy, { address: `127.0.0.1:${server.address().port}` });
}

async function soak(count, seed) {
  const carbon = await startCarbon();
  const ways = {
    proxy: await startProxy(carbon.ports.plaintext),
    haproxy: await startHaproxy(carbon.address),
    relay: await startCarbonRelay([carbon.address]),
    "c-relay": await startCRelay(`forward ${carbon.address}`),
  };
  const { proxy } = ways;
  const sinkFor = ([way, { address }]) => [
    way,
    { servers: [address], reconnect: { maxDelay: "250ms" }, rules: [{ rename: "**", to: `${way}.$1` }] },
  ];
  const settings = {
    dataDir: join(scratchFolder(), "data"),
    shutdownTimeout: "1s",
    statsd: { listen: ["tcp://127.0.0.1:0"] },
    sinks: Object.fromEntries(Object.entries(ways).map(sinkFor)),
  };
  let gateway = await startGateway(settings);
  let rounds = 0;
  const dropMessages = [];
  /** Carbon's latest time away. */
  let outage = { from: 0, until: 0, wasCrash: false };
  const isCarbonUp = () => outage.until < Infinity;

  /** Round r adds r × (n + 1) to series n, so any round that is lost, doubled or cut shows in the sums. */
  async function sendRound() {
    rounds++;
    await sendStream(
      gateway.port("statsd", "tcp"),
      SERIES.map((name, n) => `${name}:${rounds * (n + 1)}|c\n`).join(""),
    );
  }
  async function untilSpooled() {
    const flushes = async () => (await gateway.metrics()).statsgate_flushes_total;
    const before = await flushes();
    // One flush may be under way, the next has the last round, and the one after that shows that it has been written.
    await waitFor(async () => (await flushes()) > before + 2, 200);
  }
  async function stopGateway(signal) {
    await gateway.stop(signal);
    dropMessages.push(...gateway.messages().filter((message) => / dropped /.test(message)));
  }
  async function restart(signal) {
    await stopGateway(signal);
    gateway = await startGateway(settings);
  }
  /** What an operator does for points that were lost behind their receipt. It covers that outage and no more. */
  async function replay(sink) {
    const body = JSON.stringify({ since: Math.floor(outage.from - CACHED_SECONDS), sink });
    const headers = { "content-type": "application/json" };
    expect((await fetch(`${gateway.url}/api/v1/replay`, { method: "POST", headers, body })).status).toBe(200);
  }
  async function bringCarbonBack() {
    if (isCarbonUp()) return;
    await carbon.start();
    outage.until = now();
    // A relay hides Carbon's stop from the gateway. The other ways must do without a replay, unless Carbon crashed.
    for (const sink of outage.wasCrash ? Object.keys(ways) : RELAYS) await replay(sink);
  }
  async function toggleCarbon(signal) {
    if (!isCarbonUp()) return bringCarbonBack();
    // Carbon drops what its writer has not come to, and a gateway that has just stopped cannot send that again.
    if (signal === "SIGTERM") await untilSpooled();
    await sendRound();
    // A relay that has not found Carbon again may still hold what it was given for the outage before.
    const from = now() < outage.until + RECONNECT_SECONDS ? outage.from : now();
    outage = { from, until: Infinity, wasCrash: signal === "SIGKILL" };
    await carbon.stop(signal);
  }
  async function restartWay(way, next) {
    if (way !== "haproxy") await untilSpooled();
    await ways[way].stop(next % 2 ? "SIGKILL" : "SIGTERM");
    await sendRound();
    await ways[way].start();
    // What a relay has queued for an absent Carbon ends with it.
    if (way !== "haproxy" && isCarbonUp() && now() < outage.until + RECONNECT_SECONDS) {
      await replay(way);
      outage.until = now();
    }
  }

  const faults = {
    "stop Carbon": () => toggleCarbon("SIGTERM"),
    restart: () => restart("SIGTERM"),
    "kill -9": () => untilSpooled().then(() => restart("SIGKILL")),
    async "cut a line"() {
      const { cuts } = proxy;
      await bringCarbonBack();
      proxy.mode = "cut";
      await waitFor(() => proxy.cuts > cuts);
    },
    "restart HAProxy": (next) => restartWay("haproxy", next),
    async stall(next) {
      proxy.mode = "stall";
      await sendRound();
      await untilSpooled();
      if (next % 3 > 0) await restart(next % 3 === 1 ? "SIGKILL" : "SIGTERM");
      // A peer that closes with data unread resets the connection.
      for (const client of proxy.clients) client.resetAndDestroy();
      proxy.mode = "pass";
    },
    "restart carbon-relay": (next) => restartWay("relay", next),
    "restart carbon-c-relay": (next) => restartWay("c-relay", next),
    "crash Carbon": () => toggleCarbon("SIGKILL"),
  };

  const kinds = Object.keys(faults);
  const history = [];
  for (const [index, pick] of fc.sample(fc.nat(1e6), { numRuns: count, seed, unbiased: true }).entries()) {
    const kind = kinds[(index < kinds.length ? index : pick) % kinds.length];
    await sendRound();
    history.push(`${now().toFixed(1)} round ${rounds}: ${kind}${isCarbonUp() ? "" : ", with Carbon away"}`);
    await faults[kind](pick >> 4);
  }
  await bringCarbonBack();
  await untilSpooled();

  const totals = async () => {
    const stored = await carbon.dump();
    const totalOf = (way) => SERIES.map((name) => sum([...(stored[`${way}.stats_counts.${name}`]?.values() ?? [])]));
    return Object.fromEntries(Object.keys(ways).map((way) => [way, totalOf(way)]));
  };
  const wanted = SERIES.map((_, n) => ((n + 1) * rounds * (rounds + 1)) / 2);
  await expect
    .poll(totals, { interval: 1000, timeout: 60_000, message: `Seed ${seed}\n${history.join("\n")}\n` })
    .toEqual(Object.fromEntries(Object.keys(ways).map((way) => [way, wanted])));
  await stopGateway();
  expect(dropMessages).toEqual([]);

  const stored = await carbon.dump();
  const own = ["bad_lines_seen", "packets_received", "metrics_received"].map((name) => `statsd.${name}`);
  const paths = [
    ...[...SERIES, ...own].flatMap((name) => [`stats.${name}`, `stats_counts.${name}`]),
    "statsd.numStats",
  ];
  expect(Object.keys(stored).sort()).toEqual(
    Object.keys(ways)
      .flatMap((way) => paths.map((path) => `${way}.${path}`))
      .sort(),
  );
  // Every series got each round in one read, so in each window they stand in the same proportion, on every way.
  const used = (way, name, factor) =>
    [...stored[`${way}.stats_counts.${name}`]]
      .filter(([, value]) => value > 0)
      .map(([time, value]) => [time, value * factor])
      .sort();
  for (const way of Object.keys(ways)) {
    for (const [n, name] of SERIES.entries()) expect(used(way, name, 1)).toEqual(used("proxy", SERIES[0], n + 1));
  }
  console.log(
    `Seed ${seed}: ${count} faults, ${rounds} rounds, ${stored["proxy.statsd.numStats"].size} windows on each way`,
  );
}

test(
  `${COUNT} faults lose no closed window and leave no junk`,
  { timeout: 120_000 + COUNT * 15_000 },
  async (context) => {
    needPrograms(context, "carbon-cache", "carbon-relay", "carbon-c-relay", "haproxy");
    const runs = Array.from({ length: RUNS }, (_, run) => soak(Math.ceil(COUNT / RUNS), SEED + run));
    const failures = (await Promise.allSettled(runs)).flatMap(({ reason }) => reason ?? []);
    if (failures.length > 0) throw failures.length > 1 ? new AggregateError(failures) : failures[0];
  },
);
