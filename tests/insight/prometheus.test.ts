import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { runAtOnce } from "../../src/base/slices.js";
import { PrometheusView } from "../../src/insight/prometheus.js";
import { launch, startGateway } from "../support/processes.js";
import { needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort, sendUdp } from "../support/sockets.js";
import { statsdHarness } from "../support/statsd.js";

function viewOf(settings, maxMegabytes) {
  const harness = statsdHarness(settings);
  const view = new PrometheusView(harness.telemetry, maxMegabytes);
  const after = (datagram) => {
    runAtOnce(harness.send(datagram).close([], view.take));
    runAtOnce(view.endFlush());
    return [...view.lines()]
      .join("")
      .split("\n")
      .filter((line) => /^\w/.test(line) && !line.startsWith("statsd_"));
  };
  return { ...harness, after };
}

test("counters and timers add up over windows, tags are labels, and expired series go", () => {
  const { after } = viewOf({ statsd: { percentiles: [99.9, -10], timerStats: ["mean"], expireAfter: { sets: 0 } } });
  expect(after("api.hits:2|c|#az:a\n5xx:1|g|#quantile:a\\b\nusers:a|s\ndb-time:1:2:9|ms|@0.5")).toEqual([
    'api_hits_total{az="a"} 2',
    'db_time{quantile="0.5"} 2',
    'db_time{quantile="0.999"} 9',
    "db_time_sum 24",
    "db_time_count 6",
    '_5xx{tag_quantile="a\\\\b"} 1',
    "users 1",
  ]);
  expect(after("api.hits:3|c|#az:a")).toEqual([
    'api_hits_total{az="a"} 5',
    'db_time{quantile="0.5"} NaN',
    'db_time{quantile="0.999"} NaN',
    "db_time_sum 24",
    "db_time_count 6",
    '_5xx{tag_quantile="a\\\\b"} 1',
  ]);
});

test("series that would meet on a name are counted and left out, so that the scrape stays valid", () => {
  const { after, drops } = viewOf();
  const lines = after("a.b:1|c\na_b:2|c\nt:1|ms\nt:2|g\nt.sum:3|g\ndown:-1|c");
  expect(lines.filter((line) => !line.includes("quantile"))).toEqual([
    "a_b_total 1",
    "down_total 0",
    "t_sum 1",
    "t_count 1",
  ]);
  expect(drops()).toEqual({ "prometheus/name_taken": 3, "prometheus/negative": 1 });
});

test("series past the limit in bytes are counted and left out, until others have gone", () => {
  const { after, drops } = viewOf({ statsd: { expireAfter: { sets: 0 } } }, 0.01);
  const sets = (prefix) => Array.from({ length: 20 }, (_, n) => `${prefix}${n}.${"x".repeat(200)}:a|s`).join("\n");
  const { length } = after(sets("a"));
  expect([length > 0, drops()]).toEqual([true, { "prometheus/full": 20 - length }]);
  expect(after("")).toEqual([]);
  expect(after(sets("b"))).toHaveLength(length);
});

test("names in other scripts stay apart", () => {
  expect(viewOf().after("é:1|g\n東:2|g")).toEqual(["_ue9 1", "_u6771 2"]);
});

test("promtool accepts both routes, and Prometheus scrapes the series", async (context) => {
  needPrograms(context, "promtool", "prometheus");
  const gateway = await startGateway({ debug: true, http: { prometheus: true } });
  await sendUdp(gateway.port("statsd"), [
    "shop.orders:3|c|#zone:città\nshop.depth:7|g\nshop.page:10:20|ms\nshop.users:a|s",
  ]);
  const scrape = async (route) => (await fetch(gateway.url + route)).text();
  await expect.poll(() => scrape("/prometheus")).toContain("shop_users 1");
  const own = (await scrape("/metrics")).replace(/^(# \w+ )?(nodejs|process)_.*\n/gm, "");
  for (const input of [await scrape("/prometheus"), own]) execFileSync("promtool", ["check", "metrics"], { input });

  const job = {
    job_name: "statsgate",
    metrics_path: "/prometheus",
    static_configs: [{ targets: [new URL(gateway.url).host] }],
  };
  const folder = scratchFolder({
    "prometheus.yml": JSON.stringify({ global: { scrape_interval: "500ms" }, scrape_configs: [job] }),
  });
  const address = `127.0.0.1:${await freePort()}`;
  launch("prometheus", [
    `--config.file=${folder}/prometheus.yml`,
    `--storage.tsdb.path=${folder}/data`,
    `--web.listen-address=${address}`,
  ]);
  const query = encodeURIComponent('sum(shop_orders_total{zone="città"}) + sum(shop_page_sum)');
  const answer = async () =>
    (await (await fetch(`http://${address}/api/v1/query?query=${query}`)).json()).data.result[0].value[1];
  await expect.poll(answer, { interval: 250, timeout: 40_000 }).toBe("33");
});
