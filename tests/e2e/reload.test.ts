import { connect } from "node:net";
import { expect, test } from "vitest";
import { derive, packet } from "../support/collectd-packets.js";
import { sinkTo, startGateway, waitFor } from "../support/processes.js";
import { freePort, lineServer, sendUdp, sum } from "../support/sockets.js";

const RELOADED = "Reloaded the config";

test.each(["auto", "dgram"])("no line is lost across reloads under load (reader: %s)", async (reader) => {
  const [carbon, extra] = [await lineServer(), await lineServer()];
  const listen = ["udp://127.0.0.1:0", "tcp://127.0.0.1:0"];
  const gateway = await startGateway({ reader, statsd: { listen }, sinks: sinkTo(carbon) });
  const [port, stream] = [gateway.port("statsd"), connect(gateway.port("statsd", "tcp"), "127.0.0.1")];
  let [sent, isDone] = [0, false];
  const received = async () => (await gateway.metrics())['statsgate_received_total{source="statsd"}'];
  const load = (async () => {
    // Each burst waits for the one before, so that it fits the smallest receive buffer that a kernel grants.
    for (; !isDone; await waitFor(async () => (await received()) === sent)) {
      stream.write("a:1|c\n".repeat(500));
      await sendUdp(port, Array(40).fill("a:1|c\n".repeat(25)));
      sent += 1500;
    }
  })();

  for (const changes of [
    {},
    { names: { rules: [{ drop: "other" }] }, limits: { prefixes: { a: 1 } } },
    { statsd: { listen: [...listen, "udp://[::1]:0"], receiveBuffer: "2MiB", percentiles: [99] } },
    { sinks: { ...sinkTo(carbon, { batchSize: 3 }), extra: { servers: [extra.address] } } },
    { flushInterval: "2s" },
  ]) {
    const before = sent;
    await waitFor(() => sent > before);
    expect(await gateway.reload(changes)).toBe(RELOADED);
  }
  isDone = true;
  await load;
  await gateway.stop();
  expect(sum(carbon.values("stats_counts.a"))).toBe(sent);
});

test("a reload keeps the open window, gauges, baselines and connections, and applies the new names", async () => {
  const carbon = await lineServer();
  const gateway = await startGateway({ flushInterval: "1d", sinks: sinkTo(carbon) });
  const total = (time, amount) => [packet({ host: "h", plugin: "p", type: "derive", time, values: [derive(amount)] })];
  await sendUdp(gateway.port("statsd"), ["c:5|c\ng:5|g\nold:1|c"]);
  await sendUdp(gateway.port("collectd"), total(1000, 0));
  await gateway.reload({ names: { prefix: "dc", rules: [{ rename: "old", to: "new" }] } });
  await sendUdp(gateway.port("statsd"), ["c:7|c\ng:+1|g\nold:2|c"]);
  await sendUdp(gateway.port("collectd"), total(1010, 30));
  await gateway.stop();
  const paths = ["stats_counts.c", "stats.gauges.g", "stats_counts.old", "stats_counts.new", "h.p.derive"];
  expect(paths.flatMap((path) => carbon.values(`dc.${path}`))).toEqual([12, 6, 1, 2, 3]);
  expect(carbon.carriers()).toHaveLength(1);
});

test("a config that is invalid, or cannot be put into effect, is reported and changes nothing", async () => {
  const [carbon, port] = [await lineServer(), await freePort()];
  const [statsd, http] = [
    { listen: [`udp://127.0.0.1:${port}`, "tcp://127.0.0.1:0"] },
    { listen: `127.0.0.1:${await freePort()}` },
  ];
  const gateway = await startGateway({ statsd, http, sinks: sinkTo(carbon) });
  const client = connect(gateway.port("statsd", "tcp"), "127.0.0.1");
  const names = { prefix: "wrong" };
  for (const [changes, cause] of [
    ["", "may be half saved"],
    [{ names, sinks: sinkTo(carbon, { spool: { enabled: false } }) }, "sinks.graphite.spool.enabled needs a restart"],
    ["names: {prefx: a}", "config.json:1: names.prefx: unknown key"],
    [{ names, collectd: { types: ["missing.db"] } }, "missing.db: no such file"],
    [{ names, dataDir: "other" }, "A change of dataDir needs a restart"],
    [{ names, statsd: { listen: ["udp://127.0.0.1:0", `tcp://${carbon.address}`] } }, "already in use"],
    [{ names, statsd: { listen: ["udp://127.0.0.1:0"] }, http: { listen: carbon.address } }, "already in use"],
  ]) {
    expect(await gateway.reload(changes)).toContain(cause);
  }
  await sendUdp(port, ["a:2|c"]);
  await client.end("a:3|c\n").toArray();
  expect(await gateway.metrics()).toMatchObject({ 'statsgate_reloads_total{result="failed"}': 7 });
  await gateway.stop();
  expect(sum(carbon.values("stats_counts.a"))).toBe(5);
});

test("a listener can move to an address that its old one is in the way of", async () => {
  const port = await freePort();
  const gateway = await startGateway({ debug: true, statsd: { listen: [`udp://127.0.0.1:${port}`] } });
  expect(await gateway.reload({ statsd: { listen: [`udp://[::ffff:127.0.0.1]:${port}`] } })).toBe(RELOADED);
  await sendUdp(port, ["a:5|g"]);
  expect((await gateway.stop()).stdout).toContain("stats.gauges.a 5 ");
});
