import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { derive, packet } from "../support/collectd-packets.js";
import { startCarbon } from "../support/peers.js";
import { sinkTo, startGateway, waitFor } from "../support/processes.js";
import { needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort, lineServer, sendUdp, sum } from "../support/sockets.js";

const total = (time, amount) => packet({ host: "h", plugin: "p", type: "derive", time, values: [derive(amount)] });

async function send(gateway, source, datagram) {
  const received = async () => (await gateway.metrics())[`statsgate_received_packets_total{source="${source}"}`];
  const before = await received();
  await sendUdp(gateway.port(source), [datagram]);
  await waitFor(async () => (await received()) > before);
}

test("a clean stop saves the open window: 5, a restart and 7 end as 12 in Whisper", async (context) => {
  needPrograms(context, "carbon-cache");
  const carbon = await startCarbon({ "storage-schemas.conf": "[all]\npattern = .*\nretentions = 1d:10d\n" });
  const settings = { flushInterval: "1d", dataDir: scratchFolder(), sinks: sinkTo(carbon) };
  for (const count of [5, 7]) {
    const gateway = await startGateway(settings);
    await send(gateway, "statsd", `a:${count}|c`);
    await gateway.stop();
  }
  await expect.poll(async () => [...(await carbon.dump())["stats_counts.a"].values()], { interval: 300 }).toEqual([12]);
});

test.each(["SIGTERM", "SIGKILL"])("gauges and rate baselines survive %s", async (signal) => {
  const carbon = await lineServer();
  const settings = { dataDir: scratchFolder(), sinks: sinkTo(carbon) };
  const first = await startGateway(settings);
  await send(first, "collectd", total(1000, 2n ** 60n));
  await send(first, "statsd", "level:40|g\nidle:3|g");
  await waitFor(() => carbon.values("stats.gauges.idle").length > 0);
  await first.stop(signal);

  const after = await lineServer();
  const second = await startGateway({ ...settings, sinks: sinkTo(after) });
  await send(second, "collectd", total(1010, 2n ** 60n + 50n));
  await send(second, "statsd", "level:+2|g");
  await second.stop();
  expect(["stats.gauges.level", "stats.gauges.idle", "h.p.derive"].map((path) => after.values(path).at(-1))).toEqual([
    42, 3, 5,
  ]);
});

test("after kill -9 with Carbon away, closed windows and collectd's points arrive with their own times", async () => {
  const port = await freePort();
  const settings = { dataDir: scratchFolder(), sinks: sinkTo({ address: `127.0.0.1:${port}` }) };
  const first = await startGateway(settings);
  await send(first, "collectd", Buffer.concat([total(1000, 0), total(1010, 70)]));
  await send(first, "statsd", "a:5|c");
  const spool = join(settings.dataDir, "spool", "graphite", `127.0.0.1_${port}`);
  const spooled = () =>
    readdirSync(spool)
      .map((name) => readFileSync(join(spool, name), "latin1"))
      .join();
  await expect.poll(spooled).toMatch(/stats_counts\.a 5 /);
  const time = Number(/stats_counts\.a 5 (\d+)/.exec(spooled())[1]);
  await first.stop("SIGKILL");

  const carbon = await lineServer({ port });
  await (await startGateway(settings)).stop();
  expect(carbon.points()).toContainEqual({ path: "stats_counts.a", value: 5, time });
  expect(sum(carbon.values("stats_counts.a"))).toBe(5);
  expect(carbon.points()).toContainEqual({ path: "h.p.derive", value: 7, time: 1010 });
});

test("a second gateway on a data folder is refused by name, and a stale lock blocks nothing", async () => {
  const settings = { dataDir: join(scratchFolder(), "deep".repeat(40)), sinks: {} };
  const first = await startGateway(settings);
  await expect(startGateway(settings)).rejects.toThrow(
    `${settings.dataDir} is in use by another statsgate (process ${first.child.pid} on`,
  );
  await first.stop("SIGKILL");
  await (await startGateway(settings)).stop();
  expect(readdirSync(settings.dataDir)).toEqual(["state"]);
});

test("with a data folder that cannot be written, it says so and forwards all the same", async () => {
  const carbon = await lineServer();
  const gateway = await startGateway({
    dataDir: join(scratchFolder({ file: "" }), "file", "data"),
    sinks: sinkTo(carbon),
  });
  await send(gateway, "statsd", "a:5|c");
  await expect.poll(() => sum(carbon.values("stats_counts.a"))).toBe(5);
  expect(await gateway.metrics()).toHaveProperty(
    [`statsgate_spool_up{sink="graphite",destination="${carbon.address}"}`],
    0,
  );
  expect(gateway.messages().join("\n")).toMatch(/Cannot lock the data folder[^]*is failing/);
  expect((await gateway.stop()).status).toBe(0);
});

test("/ready fails while the gateway drains, and it goes on listening for shutdownDelay", async () => {
  const gateway = await startGateway({ debug: true, shutdownDelay: "1h" });
  const status = async (route) => (await fetch(gateway.url + route)).status;
  expect(await status("/ready")).toBe(200);
  gateway.child.kill("SIGTERM");
  await expect.poll(() => status("/ready")).toBe(503);
  expect(await status("/health")).toBe(200);
  await send(gateway, "statsd", "late:1|c");
  await expect.poll(() => gateway.output.stdout).toContain("stats_counts.late 1 ");
});

test("/ready and /health fail while the gateway starts", async () => {
  const [dataDir, port] = [scratchFolder({ "state/keep": "" }), await freePort()];
  // Reading a named pipe holds the start up for as long as the test likes.
  execFileSync("mkfifo", [join(dataDir, "state", "gauges")]);
  const starting = startGateway({ dataDir, sinks: {}, http: { listen: `127.0.0.1:${port}` } });
  const answer = async (route) =>
    fetch(`http://127.0.0.1:${port}${route}`).then(async (reply) => [reply.status, await reply.json()]);
  for (const route of ["/ready", "/health"])
    await expect.poll(() => answer(route)).toEqual([503, { status: "starting" }]);
  writeFileSync(join(dataDir, "state", "gauges"), "");
  await starting;
  expect(await answer("/ready")).toEqual([200, { status: "ready" }]);
});

test("a disk that hangs under the spool does not keep the process from ending", async () => {
  const [dataDir, port] = [scratchFolder(), await freePort()];
  const sinks = sinkTo({ address: `127.0.0.1:${port}` });
  const gateway = await startGateway({ dataDir, sinks, flushInterval: "1d", shutdownTimeout: "1s" });
  const spool = join(dataDir, "spool", "graphite", `127.0.0.1_${port}`);
  mkdirSync(spool, { recursive: true });
  execFileSync("mkfifo", [join(spool, "000000000000000.seg")]);
  await gateway.stop();
  expect(gateway.child.signalCode).toBe("SIGTERM");
});
