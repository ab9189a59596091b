// Each starts a server on the server's core, with its default config as far as it has one, sending to `carbon`.
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort, launch, root, scratch, SERVER_CORE, until, untilBound } from "./machine.js";

const COLLECTD = "/usr/sbin/collectd";
const C_RELAY = "/usr/bin/carbon-c-relay";
export const hasCollectd = existsSync(COLLECTD);
export const hasCRelay = existsSync(C_RELAY);

/** The name of the other checkout's rows. */
export const OTHER = "statsgate, --against";

function fileWith(name, text) {
  writeFileSync(join(scratch, name), text);
  return join(scratch, name);
}

export async function statsgate(carbon, config = {}, nodeFlags = [], checkout = root) {
  const [port, collectdPort, httpPort] = [await freePort(), await freePort(), await freePort()];
  const dataDir = mkdtempSync(join(scratch, "data-"));
  const server = launch(
    SERVER_CORE,
    process.execPath,
    ...nodeFlags,
    join(checkout, "dist/cli/main.js"),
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
    dataDir,
    get,
    /** The sum of the gateway's own metrics that begin so. */
    async metric(start) {
      const lines = (await (await get("/metrics")).text()).split("\n").filter((line) => line.startsWith(start));
      return lines.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
    },
    /** The StatsD lines that it has taken, once no more are on their way. */
    async settledLines() {
      for (let last; ;) {
        await sleep(200);
        const lines = await this.metric('statsgate_received_total{source="statsd"}');
        if (lines === last) return lines;
        last = lines;
      }
    },
    async stop(signal) {
      await server.stop(signal);
      rmSync(dataDir, { recursive: true, force: true, maxRetries: 3 });
    },
  };
}

/** A contestant for the built checkout that `--against` names, if there is one. */
export function otherCheckout({ against }, config = {}, name = OTHER) {
  return against ? { [name]: (carbon) => statsgate(carbon, config, [], against) } : {};
}

export async function cRelay(carbon) {
  const port = await freePort();
  const config = `listen type linemode 127.0.0.1:${port} proto tcp;
    cluster carbon forward 127.0.0.1:${carbon.port};
    match * send to carbon;`;
  // Its queue is made as long as it takes to lose nothing.
  const server = launch(SERVER_CORE, C_RELAY, "-w", 1, "-q", 2_000_000, "-f", fileWith("relay.conf", `${config}\n`));
  await untilBound(port, "tcp");
  return { ...server, port };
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
