import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createGateway } from "../../src/index.js";
import { gauge, packet } from "../support/collectd-packets.js";
import { sinkTo, startGateway } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort, lineServer, portOf, sendStream, sendUdp, sum } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

test.each(["auto", "dgram"])(
  "SIGTERM flushes what every listener took in the open window (reader: %s)",
  async (reader) => {
    const carbon = await lineServer();
    const path = join(scratchFolder(), "s");
    const listen = ["udp://[::1]:0", "tcp://127.0.0.1:0", `unix://${path}`];
    const gateway = await startGateway({ reader, flushInterval: "1d", statsd: { listen }, sinks: sinkTo(carbon) });
    await sendStream(gateway.port("statsd", "tcp"), "a:1|c\n");
    await sendStream({ path }, "a:2|c\n");
    await sendUdp(gateway.port("statsd"), ["a:4|c\n".repeat(10_000)], "::1");

    expect(await gateway.stop()).toMatchObject({ status: 0, stdout: "" });
    expect(sum(carbon.values("stats_counts.a"))).toBe(40_003);
    expect(carbon.points().at(-1).time).toBe(Math.ceil(Date.now() / 864e5) * 86_400);
    expect(gateway.messages()[0]).toMatch(reader === "dgram" ? /with node:dgram/ : /reads datagrams with/);
  },
);

test("with Carbon down it starts, answers, shows what it holds, and still stops in time", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const gateway = await startGateway({ shutdownTimeout: "100ms", sinks: sinkTo({ address }) });
  await sendUdp(gateway.port("statsd"), ["a:1|c\nb:1|g\nbad"]);
  await sendUdp(gateway.port("collectd"), [
    packet({ host: "h", plugin: "p", type: "gauge", time: 9, values: [gauge(1)] }),
  ]);

  const labels = `{sink="graphite",destination="${address}"}`;
  await expect.poll(gateway.metrics).toMatchObject({
    'statsgate_received_total{source="statsd"}': 3,
    'statsgate_received_total{source="collectd"}': 1,
    'statsgate_dropped_total{stage="statsd",reason="no_value"}': 1,
    'statsgate_series{type="gauge"}': 1,
    [`statsgate_sink_up${labels}`]: 0,
    [`statsgate_sent_points_total${labels}`]: 0,
    [`statsgate_held_points${labels}`]: expect.toSatisfy((held) => held > 10),
  });
  expect(await (await fetch(`${gateway.url}/health`)).json()).toEqual({ status: "ok" });
  expect((await gateway.stop()).status).toBe(0);
});

test("a sink that gives up ends the process with its cause", async () => {
  const carbon = await lineServer();
  const gateway = await startGateway({ sinks: sinkTo(carbon, { reconnect: { maxAttempts: 1 } }) });
  carbon.stop();
  expect(await gateway.exited).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^Sink graphite gave up/m),
  });
});

test("--debug prints the points and sends none", async () => {
  const carbon = await lineServer();
  const gateway = await startGateway({ sinks: sinkTo(carbon) }, { args: ["--debug"] });
  await sendUdp(gateway.port("statsd"), ["a:5|g"]);
  expect((await gateway.stop("SIGINT")).stdout).toMatch(/^stats\.gauges\.a 5 \d+$/m);
  expect(carbon.connections).toEqual([]);
});

function embedded(settings) {
  const anyPort = { listen: ["udp://127.0.0.1:0"] };
  const defaults = { dataDir: scratchFolder(), statsd: anyPort, collectd: anyPort, http: { enabled: false } };
  const gateway = createGateway({ ...defaults, ...settings }, { log: recordingTelemetry().log });
  onTestFinished(() => gateway.stop());
  return gateway;
}

test("createGateway runs inside another program", async () => {
  const carbon = await lineServer();
  const gateway = embedded({ sinks: sinkTo(carbon) });
  await gateway.start();
  await sendUdp(portOf(gateway.addresses.statsd[0]), ["a:5|c"]);
  await gateway.stop();
  expect([sum(carbon.values("stats_counts.a")), await gateway.stopped]).toEqual([5, undefined]);
  await expect(gateway.start()).rejects.toThrow("starts once");
  expect(() => createGateway({ flushIntervl: 1 })).toThrow("did you mean flushInterval?");
});

test("a gateway that fails to start gives its data folder up", async () => {
  const dataDir = scratchFolder();
  await expect(embedded({ dataDir, statsd: { listen: ["unix:///no/such/folder/s"] } }).start()).rejects.toThrow(
    "its folder does not exist",
  );
  await embedded({ dataDir, sinks: {} }).start();
});

test("a start that fails leaves no port open and writes no zeros", async () => {
  const carbon = await lineServer();
  const statsd = { listen: [`udp://127.0.0.1:${await freePort()}`] };
  const failing = embedded({ statsd, sinks: sinkTo(carbon), http: { listen: carbon.address } });
  await expect(failing.start()).rejects.toThrow("--http-port");
  await embedded({ statsd, sinks: {} }).start();
  expect(carbon.lines()).toEqual([]);
});
