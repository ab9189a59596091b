// Each starts a server on the server's core, with its default config as far as it has one, sending to `carbon`.
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePort, launch, root, scratch, SERVER_CORE, until, untilBound } from "./machine.js";

const COLLECTD = "/usr/sbin/collectd";
export const hasCollectd = existsSync(COLLECTD);

function fileWith(name, text) {
  writeFileSync(join(scratch, name), text);
  return join(scratch, name);
}

export async function statsgate(carbon, config = {}, nodeFlags = []) {
  const [port, collectdPort, httpPort] = [await freePort(), await freePort(), await freePort()];
  const dataDir = mkdtempSync(join(scratch, "data-"));
  const server = launch(
    SERVER_CORE,
    process.execPath,
    ...nodeFlags,
    join(root, "dist/cli/main.js"),
    ...["--statsd-port", port, "--collectd-port", collectdPort, "--http-port", httpPort],
    ...["--graphite-port", carbon.port, "--data-dir", dataDir],
    fileWith("statsgate.json", JSON.stringify({ reader: "native", ...config })),
  );
  const get = (route, options) => fetch(`http://127.0.0.1:${httpPort}${route}`, options);
  await until(
    "answer from statsgate",
    () =>
      get("/ready").then(
        ({ ok }) => ok,
        () => false,
      ),
    20,
  ).catch(() => server.output());
  return {
    ...server,
    port,
    collectdPort,
    httpPort,
    get,
    /** The sum of the gateway's own metrics that begin so. */
    async metric(start) {
      const lines = (await (await get("/metrics")).text()).split("\n").filter((line) => line.startsWith(start));
      return lines.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
    },
    async stop(signal) {
      await server.stop(signal);
      rmSync(dataDir, { recursive: true, force: true, maxRetries: 3 });
    },
  };
}

export async function etsy(carbon) {
  const port = await freePort();
  const config = {
    address: "127.0.0.1",
    port,
    mgmt_address: "127.0.0.1",
    mgmt_port: await freePort(),
    graphiteHost: "127.0.0.1",
    graphitePort: carbon.port,
  };
  const preload = `--import=${new URL("../../tests/support/etsy-on-new-node.js", import.meta.url).href}`;
  const program = join(root, "node_modules/statsd/stats.js");
  const server = launch(SERVER_CORE, process.execPath, preload, program, fileWith("etsy.js", JSON.stringify(config)));
  await untilBound(port);
  return { ...server, port };
}

async function collectd(carbon, input, storeRates) {
  const port = await freePort();
  const config = `
    Hostname "bench"
    BaseDir "${scratch}"
    TypesDB "/usr/share/collectd/types.db"
    AutoLoadPlugin true
    ${input(port)}
    <Plugin write_graphite>
      <Node "carbon">
        Host "127.0.0.1"
        Port "${carbon.port}"
        StoreRates ${storeRates}
      </Node>
    </Plugin>
  `;
  const server = launch(SERVER_CORE, COLLECTD, "-f", "-C", fileWith("collectd.conf", `${config.trim()}\n`));
  await untilBound(port);
  return { ...server, port, collectdPort: port };
}

export function collectdStatsd(carbon) {
  const statistics = ["CounterSum", "TimerLower", "TimerUpper", "TimerSum", "TimerCount"].map((key) => `${key} true`);
  const input = (port) =>
    ["<Plugin statsd>", 'Host "127.0.0.1"', `Port "${port}"`, "TimerPercentile 90", ...statistics, "</Plugin>"].join(
      "\n",
    );
  return collectd(carbon, input, false);
}

export function collectdRelay(carbon) {
  return collectd(carbon, (port) => `<Plugin network>\nListen "127.0.0.1" "${port}"\n</Plugin>`, true);
}
