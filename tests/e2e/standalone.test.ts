import { StatsD } from "hot-shots";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { statsifyAnnotation } from "../support/annotations.js";
import { gauge, packet } from "../support/collectd-packets.js";
import { sinkTo, startGateway, statsgate, waitFor } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort, lineServer, sendUdp, sum } from "../support/sockets.js";

const get = async ({ url }, route) => (await fetch(url + route)).json();

async function values(gateway, expression) {
  const series = await get(gateway, `/api/v1/series?from=-5min&expression=${encodeURIComponent(expression)}`);
  return series.flatMap(({ datapoints }) => datapoints.map(([value]) => value)).filter((value) => value !== null);
}

test("--standalone needs no Carbon, and forwards to one that is named", async () => {
  const sinksWith = async (...args) =>
    Object.keys(parse((await statsgate(["config", "--standalone", ...args]).exited).stdout).sinks);
  expect([await sinksWith(), await sinksWith("--graphite-port", 1)]).toEqual([["store"], ["store", "graphite"]]);
});

test("a first metric and this machine's CPU can be read back, beside Carbon", async () => {
  const carbon = await lineServer();
  const gateway = await startGateway({ sinks: sinkTo(carbon) }, { args: ["--standalone"] });
  await sendUdp(gateway.port("statsd"), ["hello:3|c\nhello:4|c|#az:a"]);
  await expect.poll(async () => sum(await values(gateway, "stats_counts.hello"))).toBe(3);
  await expect.poll(async () => sum(await values(gateway, "seriesByTag('name=stats_counts.hello', 'az=a')"))).toBe(4);
  const { cpuExpression } = await get(gateway, "/api/v1/status");
  await expect.poll(() => values(gateway, cpuExpression)).not.toEqual([]);
  await expect.poll(() => sum(carbon.values("stats_counts.hello"))).toBe(3);
});

test("annotations of both kinds are listed, also after a restart", async () => {
  const settings = { dataDir: scratchFolder(), sinks: {} };
  const first = await startGateway(settings);
  const client = new StatsD({ host: "127.0.0.1", port: first.port("statsd") });
  client.event("Città | v2", "two\nlines", { date_happened: new Date(Date.now() - 60_000) }, ["env:prod"]);
  await new Promise((done) => client.close(done));
  await sendUdp(first.port("statsd"), [statsifyAnnotation("Restarted", "by hand")]);
  await first.stop();

  const second = await startGateway(settings);
  expect(await get(second, "/api/v1/annotations")).toMatchObject([
    {
      title: expect.stringMatching(/^Città . v2$/),
      message: expect.stringMatching(/^two.lines$/s),
      tags: ["env:prod"],
    },
    { title: "Restarted", message: "by hand" },
  ]);
  expect(await get(second, "/api/v1/annotations?from=-30s")).toHaveLength(1);
  expect(await get(second, "/api/v1/annotations?from=soon")).toEqual({ error: expect.stringContaining("soon") });
});

test("the status shows rates, sinks, prefixes and rejected lines, as its OpenAPI schema says, with the store off", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const gateway = await startGateway({ sinks: sinkTo({ address }) });
  const lines = Array.from({ length: 30 }, (_, n) => `shop.api.r${n}:1|c\nusers.u${n % 20}.seen:1|c`);
  await sendUdp(gateway.port("statsd"), [...lines, "oops"]);
  await expect
    .poll(() => get(gateway, "/api/v1/status"))
    .toMatchObject({
      store: false,
      received: { statsd: 61 },
      series: { held: 50, limit: 1_000_000 },
      sinks: [{ sink: "graphite", destination: address, connected: false, spool: { isWorking: true } }],
      prefixes: [
        { prefix: "shop.api", count: 30 },
        { prefix: "users", count: 20 },
      ],
      rejected: [{ reason: "no_value", message: expect.stringContaining('"oops"') }],
    });
  const { schema } = (await get(gateway, "/api/v1/openapi.json")).paths["/api/v1/status"].get.responses[200].content[
    "application/json"
  ];
  expect(Object.keys(await get(gateway, "/api/v1/status"))).toEqual(schema.required);
});

test("statsgate tail shows both sources, keeps control characters off the terminal, and ends with the gateway", async () => {
  const gateway = await startGateway({ debug: true, http: { token: "t" } });
  const port = ["--http-port", new URL(gateway.url).port];
  expect(await statsgate(["tail", ...port]).exited).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("STATSGATE_HTTP_TOKEN"),
  });

  const tail = statsgate(["tail", "web", ...port, "--config", gateway.configFile]);
  await waitFor(() => tail.output.stderr.includes("Watching"));
  await sendUdp(gateway.port("statsd"), ["web\x1b:1|g\nother:1|g"]);
  await waitFor(() => tail.output.stdout);
  await sendUdp(gateway.port("collectd"), [
    packet({ host: "web.example", plugin: "p", type: "gauge", time: 9, values: [gauge(2)] }),
  ]);
  await waitFor(() => tail.output.stdout.includes("collectd"));
  await gateway.stop();
  const { status, stdout } = await tail.exited;
  expect([status, stdout.replace(/^\S+ /gm, "")]).toEqual([
    0,
    "statsd web\uFFFD:1|g → stats.gauges.web\ncollectd web.example/p/gauge 2 → example.web.p.gauge\n",
  ]);
});
