import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { gauge, packet } from "../support/collectd-packets.js";
import { examplePaths } from "../support/example-paths.js";
import { startCarbon } from "../support/peers.js";
import { waitFor } from "../support/processes.js";
import { sendStream, sendUdp, sum } from "../support/sockets.js";
import { createContainer, image } from "./container.js";

/** Like a published port, this reaches no listener that is bound to 127.0.0.1 alone. */
const ADDRESS = "127.0.0.2";
const SLOWLY = { interval: 300, timeout: 40_000 };

const sinkVariables = (carbon) => ({ STATSGATE_GRAPHITE_PORT: carbon.ports.plaintext });

async function waitForMetric(name, least) {
  await waitFor(async () => {
    const lines = (await (await fetch(`http://${ADDRESS}:8080/metrics`)).text()).split("\n");
    return sum(lines.filter((line) => line.startsWith(name)).map((line) => Number(line.split(" ").at(-1)))) >= least;
  });
}

test("the gateway is process 1 and user 1000 on a read-only root, with the native reader", async () => {
  const running = await createContainer().start();
  const status = readFileSync(`/proc/${running.pid}/status`, "utf8");
  expect(status).toMatch(/^NSpid:.*\s1$/m);
  expect(status).toMatch(/^Uid:\s1000\s/m);
  expect(status).toMatch(/^CapEff:\s0+$/m);
  expect((await running.exec("touch", "/tmp/file")).stderr).toContain("Read-only file system");
  expect(running.messages()).toContainEqual(expect.stringMatching(/reads datagrams with the native reader/));
  expect(await (await fetch(`http://${ADDRESS}:8080/`)).text()).toContain("<html");
  // Process 1 ignores a signal for which it has no handler.
  expect(await running.stop()).toBe(0);
});

test("with no config of its user's, all that it takes reaches Carbon", async () => {
  const carbon = await startCarbon();
  await createContainer({ environment: sinkVariables(carbon) }).start();
  await sendUdp(8125, ["by_udp:3|c"], ADDRESS);
  await sendStream({ host: ADDRESS, port: 8125 }, "by_tcp:4|c\n");
  const time = Math.floor(Date.now() / 1000);
  await sendUdp(25826, [packet({ host: "web1", plugin: "p", type: "gauge", time, values: [gauge(5)] })], ADDRESS);

  const totals = async () => {
    const stored = await carbon.dump();
    const paths = ["stats_counts.by_udp", "stats_counts.by_tcp", "web1.p.gauge"];
    return paths.map((path) => sum([...(stored[path]?.values() ?? [])]));
  };
  await expect.poll(totals, SLOWLY).toEqual([3, 4, 5]);
});

test.each([
  [8080, {}],
  [8090, { STATSGATE_HTTP_PORT: 8090, STATSGATE_HTTP_TOKEN: "secret" }],
])("the health check passes on port %i, and fails where nothing answers", async (_port, environment) => {
  const [form, ...command] = image.config.Healthcheck.Test;
  expect(form).toBe("CMD");
  const running = await createContainer({ environment }).start();
  expect((await running.exec(...command)).status).toBe(0);
  expect((await running.exec("env", "STATSGATE_HTTP_PORT=8091", ...command)).status).toBe(1);
});

test("a window's counts last through a restart: 5 and 7 end as 12", async () => {
  const carbon = await startCarbon({ "storage-schemas.conf": "[all]\npattern = .*\nretentions = 1d:10d\n" });
  const container = createContainer({ environment: sinkVariables(carbon), command: ["--flush-interval=1d"] });
  for (const count of [5, 7]) {
    const running = await container.start();
    await sendUdp(8125, [`orders:${count}|c`], ADDRESS);
    await waitForMetric('statsgate_received_packets_total{source="statsd"}', 1);
    expect(await running.stop()).toBe(0);
  }
  await expect.poll(async () => [...(await carbon.dump())["stats_counts.orders"].values()], SLOWLY).toEqual([12]);
});

test.each(["SIGTERM", "SIGKILL"])("points spooled while Carbon is away last through %s", async (signal) => {
  const carbon = await startCarbon();
  await carbon.stop();
  const container = createContainer({ environment: sinkVariables(carbon) });
  const running = await container.start();
  const time = Math.floor(Date.now() / 1000) - 60;
  await sendUdp(25826, [packet({ host: "web1", plugin: "held", type: "gauge", time, values: [gauge(9)] })], ADDRESS);
  await waitFor(async () => (await running.exec("grep", "-rq", "web1.held", "/var/lib/statsgate/spool")).status === 0);
  await running.stop(signal);

  await carbon.start();
  await container.start();
  await expect.poll(() => carbon.fetch("web1.held.gauge"), SLOWLY).toEqual([[time, 9]]);
});

test("a mounted config can use every socket and file of the examples, and SIGHUP reads it again", async () => {
  const pathsOf = (use) => [...new Set(examplePaths().flatMap((found) => (found.use === use ? [found.path] : [])))];
  const [sockets, files] = [pathsOf("socket"), pathsOf("written").filter((path) => /\.\w+$/.test(path))];
  const config = {
    flushInterval: "1s",
    statsd: { listen: sockets.map((path) => `unix://${path}`) },
    sinks: Object.fromEntries(files.map((path, index) => [`file${index}`, { type: "file", path }])),
  };
  const container = createContainer({ files: { "statsgate.json": JSON.stringify(config) } });
  const running = await container.start();
  const outside = (path) => {
    const [target, volume] = Object.entries(container.volumes).find(([folder]) => path.startsWith(`${folder}/`));
    return join(volume, relative(target, path));
  };

  for (const path of sockets) await sendStream({ path: outside(path) }, "by_socket:1|c\n");
  expect(files).not.toEqual([]);
  for (const path of files) await expect.poll(() => readFileSync(outside(path), "utf8")).toContain("by_socket");
  await running.exec("sh", "-c", "kill -HUP 1");
  await expect.poll(running.messages).toContainEqual(expect.stringMatching(/^Reloaded/));
});

test("the command that the docs give prints the config in effect", async () => {
  const running = await createContainer().start();
  const { stdout } = await running.exec("statsgate", "config", "/app/conf/docker.yaml", "/etc/statsgate");
  expect(stdout).toContain("graphite:2003");
});
