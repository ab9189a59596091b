import { expect, test } from "vitest";
import { limitsSchema, SeriesLimit } from "../../src/naming/series-limit.js";
import { gauge, packet } from "../support/collectd-packets.js";
import { startGateway } from "../support/processes.js";
import { sendUdp } from "../support/sockets.js";
import { statsdHarness } from "../support/statsd.js";
import { recordingTelemetry } from "../support/telemetry.js";

const range = (count, make) => Array.from({ length: count }, (_, n) => make(n));

test("past maxSeries new series are refused and counted, known ones go on, and expiry makes room", () => {
  const { send, drops, source } = statsdHarness({
    limits: { maxSeries: 2 },
    statsd: { expireAfter: { gauges: 0 } },
  });
  expect(send("a:1|g\nb:1|g\nc:1|g\nc:1|g\nd:1|g|T9\na:2|g").flush()).toEqual({
    "stats.gauges.a": 2,
    "stats.gauges.b": 1,
  });
  expect([drops(), source.badLines]).toEqual([{ "statsd/series_limit": 3 }, 0]);
  send("a:3|g").flush();
  expect(send("a:4|g\nc:5|g").flush()).toEqual({ "stats.gauges.a": 4, "stats.gauges.c": 5 });
});

test("the limit is one for all sources", async () => {
  const gateway = await startGateway({ debug: true, limits: { maxSeries: 1 } });
  await sendUdp(gateway.port("statsd"), ["a:1|g"]);
  await expect.poll(gateway.metrics).toMatchObject({ 'statsgate_series{type="gauge"}': 1 });
  await sendUdp(gateway.port("collectd"), [
    packet({ host: "h", plugin: "p", type: "gauge", time: 9, values: [gauge(1)] }),
  ]);
  await expect
    .poll(gateway.metrics)
    .toMatchObject({ 'statsgate_dropped_total{stage="collectd",reason="series_limit"}': 1 });
});

test("the log names the prefixes that grow fastest, as deep as they are one", () => {
  const { send, warnings } = statsdHarness({ limits: { maxSeries: 5000 } });
  send(...range(4000, (n) => `old.${n}:1|c`));
  send(...range(1001, (n) => (n % 4 ? `shop.api.users.${n}.logins:1|c` : `web.hits:1|c|#id:${n}`)));
  expect(warnings()[0]).toBe(
    "Refusing new series: limits.maxSeries is reached. Growing fastest: shop.api.users (75%), web.hits (25%)",
  );
});

test("a prefix has its own limit, and with * each name has", () => {
  const { send, flush, drops, warnings } = statsdHarness({ limits: { prefixes: { "apps.*": 2, web: 1 } } });
  send("apps.a.1:1|g\napps.a.2:1|g\napps.a.3:1|g\napps.b.1:1|g\nweb:1|g|#k:1\nweb:1|g|#k:2\nwebs.1:1|g\nwebs.2:1|g");
  expect(Object.keys(flush()).map((path) => path.slice(13))).toEqual([
    "apps.a.1",
    "apps.a.2",
    "apps.b.1",
    "web;k=1",
    "webs.1",
    "webs.2",
  ]);
  expect(drops()).toEqual({ "statsd/prefix_limit": 2 });
  expect(warnings()[0]).toContain("Refusing new series under apps.a: the limit of 2 for apps.* is reached");
});

const limitOf = (settings) => new SeriesLimit(limitsSchema.parse(settings), recordingTelemetry().telemetry);

test("a prefix that a reload adds counts the series already held", () => {
  const limit = limitOf({});
  limit.admit("a.1");
  limit.reconfigure(limitsSchema.parse({ prefixes: { a: 1 } }), () => ["a.1"]);
  expect(limit.admit("a.2")?.reason).toBe("prefix_limit");
  limit.release("a.1");
  expect(limit.admit("a.2")).toBeUndefined();
});

test("long names reach the limit sooner", () => {
  const [limit, name] = [limitOf({ maxSeries: 100_000 }), "n".repeat(1000)];
  expect(range(100_000, () => limit.admit(name)).filter((refusal) => !refusal)).toHaveLength(28_001);
});

test("spellings that never come again do not pile up", () => {
  const { send, flush, source } = statsdHarness({ statsd: { tags: "drop" } });
  for (let round = 0; round < 150; round++) send(range(1000, (n) => `a:1|c|#id:${round}-${n}`).join("\n"));
  const cached = () => [source.finder.known.size, source.finder.shortcuts.table.size];
  // Each series, the gateway's own three included, adds room for four.
  expect(Math.max(...cached())).toBeLessThan(100_020);
  expect([flush()["stats_counts.a"], cached()]).toEqual([150_000, [0, 0]]);
});
