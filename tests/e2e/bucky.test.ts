import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { packet, update } from "../sources/metricsd/packets.js";
import { statsgate, waitFor } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { lineServer, sendUdp } from "../support/sockets.js";

test.for([
  ["", ["stats.hits", "stats_counts.hits"]],
  ["statsd_legacy_namespace = False", ["stats.counters.hits.rate", "stats.counters.hits.count"]],
])("a Bucky config with %j gives Bucky's paths", async ([more, counterPaths]) => {
  const carbon = await lineServer();
  const cwd = scratchFolder({
    "bucky.conf": `statsd_port = collectd_port = metricsd_port = 0
graphite_port = ${carbon.port}
name_prefix = "dc.1"
name_host_trim = ["example.com"]
metricsd_default_interval = statsd_flush_time = 3600
${more}`,
  });
  const gateway = statsgate(["bucky.conf", "--http-port=0", "--data-dir=data"], { cwd });
  await waitFor(() => gateway.output.stderr.includes('"Ready"') || gateway.child.exitCode !== null);
  const log = gateway.output.stderr.match(/^\{.*\}$/gm).map((line) => JSON.parse(line));
  const port = (name) =>
    Number(
      log
        .find(({ source, address }) => source === name && address)
        .address.split(":")
        .at(-1),
    );
  await sendUdp(port("statsd"), ["hits.hits:2|c|#a:b\ndb:5|ms\ndb:9|ms\nloadé:3|g"]);
  await sendUdp(port("metricsd"), [packet("web.eu.example.com", update("counter", "web.jobs", 4))]);
  const { address: url } = log.find(({ msg }) => msg.startsWith("Serving HTTP"));
  await waitFor(async () => /^statsgate_series\b.*metricsd.* 1$/m.test(await (await fetch(`${url}/metrics`)).text()));
  expect((await gateway.stop()).status).toBe(0);

  const paths = () => carbon.points().map(({ path }) => path);
  const timer = ["count", "count_ps", "lower", "upper", "mean", "upper_90"].map(
    (statistic) => `stats.timers.db.${statistic}`,
  );
  const expected = [...counterPaths, ...timer, "stats.gauges.load", "stats.numStats", "eu.web.jobs"];
  await expect.poll(paths).toEqual(expect.arrayContaining(expected.map((path) => `dc_1.${path}`)));
  expect(paths().includes("dc_1.stats.timers.db.median")).toBe(false);
  expect(Number(carbon.points().find(({ path }) => path.endsWith("db.mean")).value)).toBe(5);
});

test("config prints YAML that means the same, and flags beat the file", async () => {
  const cwd = scratchFolder({
    "bucky.conf": "metricsd_port = 1\nmetricsd_handlers = [(r'a\\.b', 1, 2)]\ncollectd_workers = 2\n",
  });
  const config = (...args) => statsgate(["config", ...args], { cwd }).exited;
  const { stdout, stderr } = await config("bucky.conf", "--metricsd-port=2", "--disable-metricsd");
  expect(parse(stdout).metricsd).toMatchObject({ enabled: false, listen: ["udp://127.0.0.1:2"] });
  expect(stderr).toContain("bucky.conf:3: collectd_workers has no effect");
  writeFileSync(`${cwd}/same.yaml`, stdout);
  expect(parse((await config("same.yaml")).stdout)).toEqual(parse(stdout));
  expect(parse((await config("--metricsd-ip=::1")).stdout).metricsd).toMatchObject({ enabled: true });
});
