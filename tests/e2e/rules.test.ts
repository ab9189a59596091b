import { expect, test } from "vitest";
import { gauge, numberPart, packet, textPart } from "../support/collectd-packets.js";
import { startGateway, waitFor } from "../support/processes.js";
import { lineServer, sendUdp } from "../support/sockets.js";

const hits = { where: 'service = "stats_counts.hits" and metric > 0' };

test("derived points reach the sink named, once, within their limit, and across a reload", async () => {
  const [carbon, derived, statsd] = [await lineServer(), await lineServer(), await lineServer()];
  const gateway = await startGateway({
    rules: { maxOutputSeries: 2 },
    sinks: {
      graphite: { servers: [carbon.address] },
      derived: { servers: [derived.address], outputOnly: true },
      relay: { type: "statsd", servers: [`tcp://${statsd.address}`], outputOnly: true },
    },
    streams: {
      hits: [hits, { scale: -2 }, { output: "derived" }, { output: "relay" }],
      load: [{ where: 'host = "web.example" and plugin = "p"' }, { output: "derived" }],
    },
  });
  const time = Math.floor(Date.now() / 1000);
  await sendUdp(gateway.port("collectd"), [
    packet({ host: "web.example", plugin: "p", type: "gauge", time, values: [gauge(7)] }),
  ]);
  await sendUdp(gateway.port("statsd"), ["hits:3|c|#host:a"]);
  await waitFor(() => derived.lines().length === 2 && statsd.lines().length === 2 && carbon.lines().length > 2);
  expect(carbon.lines()).toContain(derived.lines()[0]);
  expect(derived.values("stats_counts.hits;host=a")).toEqual([-6]);
  expect(statsd.lines()).toEqual(["stats_counts.hits:0|g|#host:a", "stats_counts.hits:-6|g|#host:a"]);

  expect(await gateway.reload({ sinks: {} })).toMatch(
    /config.json:1: stream hits, step 3 \(output\): there is no sink/,
  );
  expect(await gateway.reload({})).toBe("Reloaded the config");
  await sendUdp(gateway.port("statsd"), ["hits:1|c|#host:b\nhits:1|c|#host:a"]);
  await waitFor(async () => (await gateway.metrics())['statsgate_dropped_total{stage="output",reason="series_limit"}']);
  await gateway.stop();
  expect(
    derived
      .points()
      .slice(1)
      .map(({ value }) => value),
  ).toEqual([-6, -2]);
  expect(carbon.values("stats_counts.hits;host=a").filter(Boolean)).toEqual([3, 1]);
});

test("with --debug, checks, notifications, host metrics and a silent host's expiry are printed, and not sent", async () => {
  const pager = await lineServer();
  const gateway = await startGateway(
    {
      host: { enabled: true, name: "me", include: ["memory.*"] },
      rules: { defaultTtl: "500ms" },
      sinks: { pager: { type: "webhook", url: `http://${pager.address}/` } },
      streams: { all: [{ where: "host != nil" }, "index", { output: "pager" }] },
    },
    { args: ["--debug"] },
  );
  await sendUdp(gateway.port("statsd"), ["_sc|db|2|h:a|m:down"]);
  const notification = [textPart(0, "b"), textPart(2, "df"), numberPart(0x101, 2), textPart(0x100, "nearly full")];
  await sendUdp(gateway.port("collectd"), [Buffer.concat(notification)]);
  const of = (host) =>
    [...gateway.output.stdout.matchAll(/^output pager (.*)\n/gm)]
      .map(([, json]) => JSON.parse(json))
      .filter((event) => event.host === host);
  await waitFor(() => of("a").length === 2 && of("b").length === 2 && of("me").length > 0);
  expect(of("a")).toMatchObject([{ service: "db", state: "critical", description: "down" }, { state: "expired" }]);
  expect(of("b")[0]).toMatchObject({ service: "df", state: "warning", description: "nearly full" });
  expect(of("me")[0].service).toMatch(/^memory\./);
  expect(pager.connections).toEqual([]);
});
