import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { toMilliseconds } from "../../src/base/settings/values.js";
import { loadConfig } from "../../src/config/load.js";
import { composeServices, mountsOf } from "../support/compose.js";
import { CONFIG_FOLDER, examplePaths } from "../support/example-paths.js";
import { execute, startCarbon } from "../support/peers.js";
import { launch, projectFile, sinkTo, startGateway, waitFor } from "../support/processes.js";
import { findProgram, needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { accepts, freePort, sendUdp } from "../support/sockets.js";

const read = (name) => readFileSync(projectFile(name), "utf8");
/** The value of a key in the unit or in one of Carbon's files. */
const setting = (text, key) => new RegExp(`^${key} *= *(.*)$`, "m").exec(text)?.[1];
const unit = read("conf/statsgate.service");
const socketUnit = read("conf/statsgate.socket");

test("the compose file is valid, and publishes the ports that the image listens on", async (context) => {
  needPrograms(context, "docker-compose");
  const { stdout } = await execute("docker-compose", ["-f", projectFile("docker-compose.yml"), "config"]);
  const published = parse(stdout).services.statsgate.ports.map((port) =>
    typeof port === "string" ? port.split(":").at(-1) : `${port.target}/${port.protocol}`,
  );
  const { statsd, collectd, http } = loadConfig([projectFile("conf/docker.yaml")]);
  const listening = [...statsd.listen, ...collectd.listen, `tcp://${http.listen}`];
  expect(published).toEqual(listening.map((address) => address.replace(/^(\w+):\/\/0\.0\.0\.0:(\d+)$/, "$2/$1")));
});

test("under the shipped Graphite rules, Carbon stores at the flush interval and rolls each statistic up rightly", async (context) => {
  needPrograms(context, "carbon-cache", "whisper-info");
  const names = ["storage-schemas.conf", "storage-aggregation.conf"];
  const carbon = await startCarbon(Object.fromEntries(names.map((name) => [name, read(`conf/graphite/${name}`)])));
  const statsd = { percentiles: [99.9, -10], timers: [{ match: "t", bins: [0.5] }] };
  const gateway = await startGateway({ statsd, sinks: sinkTo(carbon) });
  await sendUdp(gateway.port("statsd"), ["c:1|c\nt:1|ms\ns:1|s\nqueue.count:1|g"]);
  await gateway.stop();

  const methods = {
    sum: [
      "stats_counts/c",
      "stats/timers/t/count",
      "stats/timers/t/sum_squares_99_9",
      "stats/timers/t/histogram/bin_0_5",
    ],
    min: ["stats/timers/t/lower", "stats/timers/t/lower_top10"],
    max: ["stats/timers/t/upper", "stats/timers/t/upper_99_9"],
    average: ["stats/c", "stats/timers/t/count_ps", "stats/sets/s/count", "stats/gauges/queue/count"],
  };
  for (const [method, files] of Object.entries(methods)) {
    for (const file of files) {
      const info = async () =>
        JSON.parse((await execute("whisper-info", ["--json", join(carbon.whisper, `${file}.wsp`)])).stdout);
      await expect
        .poll(info, { message: file })
        .toMatchObject({ aggregationMethod: method, archives: [{ secondsPerPoint: 10 }, {}, {}] });
    }
  }
});

/** Debian's carbon-cache on the files that the compose file mounts. Only its addresses differ. */
async function startComposedCarbon() {
  const mounted = mountsOf(composeServices().graphite).filter(({ target }) => target.startsWith("/opt/graphite/conf/"));
  const files = Object.fromEntries(mounted.map(({ source, target }) => [basename(target), read(source)]));
  const port = await freePort();
  files["carbon.conf"] += `
[cache:a]
LINE_RECEIVER_INTERFACE = 127.0.0.1
LINE_RECEIVER_PORT = ${port}
PICKLE_RECEIVER_PORT = 0
CACHE_QUERY_PORT = ${await freePort()}
ENABLE_TAGS = False
`;
  const folder = scratchFolder(files);
  const env = { ...process.env, GRAPHITE_STORAGE_DIR: folder };
  launch(findProgram("carbon-cache"), [`--config=${folder}/carbon.conf`, "--nodaemon", "start"], { env });
  await waitFor(() => accepts(port));
  return { address: `127.0.0.1:${port}`, whisper: join(folder, "whisper") };
}

test("the stack's Carbon makes a file for every series of a single flush, and they take little disk", async (context) => {
  needPrograms(context, "carbon-cache");
  const carbon = await startComposedCarbon();
  const gateway = await startGateway({ flushInterval: "1d", sinks: sinkTo(carbon) });
  await sendUdp(gateway.port("statsd"), [Array.from({ length: 420 }, (_, index) => `new.g${index}:1|g`).join("\n")]);
  await gateway.stop();

  const folder = join(carbon.whisper, "stats/gauges/new");
  await expect.poll(() => readdirSync(folder).length).toBe(420);
  const shareOnDisk = ({ blocks, size }) => (blocks * 512) / size;
  await expect.poll(() => shareOnDisk(statSync(join(folder, "g0.wsp")))).toBeLessThan(0.1);
});

test("the stack's Graphite keeps each of Carbon's own reports, and runs nothing else that writes", () => {
  const [, step] = /^\[carbon][^[]*?^retentions = (\w+):/m.exec(read("conf/graphite/storage-schemas.conf"));
  expect(toMilliseconds(step)).toBe(
    toMilliseconds(setting(read("conf/graphite/carbon.conf"), "CARBON_METRIC_INTERVAL")),
  );
  // The image turns a service off if its variable is not empty.
  const isSet = expect.stringMatching(/./);
  expect(composeServices().graphite.environment).toMatchObject({
    STATSD_DISABLED: isSet,
    CARBON_AGGREGATOR_DISABLED: isSet,
  });
});

test("a stop ends the gateway before Carbon, and leaves each the time that it may take", () => {
  const { statsgate, graphite } = composeServices();
  const { shutdownDelay, shutdownTimeout } = loadConfig([projectFile("conf/docker.yaml")]);
  const longestStop = toMilliseconds(shutdownDelay) + toMilliseconds(shutdownTimeout);
  expect(statsgate.depends_on).toEqual(["graphite"]);
  expect(toMilliseconds(statsgate.stop_grace_period)).toBeGreaterThan(longestStop);
  expect(toMilliseconds(setting(unit, "TimeoutStopSec"))).toBeGreaterThan(longestStop);
  expect(toMilliseconds(graphite.stop_grace_period)).toBeGreaterThan(toMilliseconds(graphite.environment.SVWAIT));
});

test("the stack's Carbon holds no write back, and tells graphite-web of each tagged series in turn", () => {
  const carbon = read("conf/graphite/carbon.conf");
  expect(setting(carbon, "MAX_UPDATES_PER_SECOND")).toBe("inf");
  expect(setting(carbon, "GRAPHITE_URL")).toBe("http://127.0.0.1:8080");
  const interval = Number(setting(carbon, "TAG_UPDATE_INTERVAL"));
  const series = 420;
  const told = Array.from({ length: series }, (_, turn) => (turn * interval) % series);
  expect(new Set(told).size).toBe(series);
});

test("systemd accepts the units", async (context) => {
  needPrograms(context, "systemd-analyze");
  // A key that systemd does not know is only mentioned, with a status of 0.
  const units = { "statsgate.service": unit, "statsgate.socket": socketUnit.replaceAll("#Listen", "Listen") };
  const folder = scratchFolder(units);
  const { stderr } = await execute("systemd-analyze", [
    "verify",
    ...Object.keys(units).map((name) => join(folder, name)),
  ]);
  expect(stderr).not.toMatch(/statsgate\.(service|socket)/);
});

test("the socket unit holds the shipped config's addresses, and none in the folder that a stop removes", () => {
  const { statsd, collectd } = loadConfig([projectFile("conf/statsgate.yaml")]);
  const held = [...socketUnit.matchAll(/^ListenDatagram=(.*)$/gm)].map(([, address]) => `udp://${address}`);
  expect(held).toEqual([...statsd.listen, ...collectd.listen]);
  expect(socketUnit).not.toContain(`=/run/${setting(unit, "RuntimeDirectory")}/`);
});

const outside = (uses, folders) =>
  examplePaths().filter(
    ({ use, path }) => uses.includes(use) && !folders.some((folder) => `${path}/`.startsWith(`${folder}/`)),
  );

test("the examples have paths of every use", () => {
  expect(new Set(examplePaths().map(({ use }) => use))).toEqual(new Set(["socket", "written", "read", "observed"]));
});

test("the unit can write and read the examples' paths", () => {
  // DynamicUser= leaves only these writable, and with ProtectHome= it hides the home and temporary folders.
  const parents = { StateDirectory: "/var/lib", LogsDirectory: "/var/log", RuntimeDirectory: "/run" };
  const writable = Object.entries(parents).map(([key, parent]) => `${parent}/${setting(unit, key)}`);
  expect(outside(["socket", "written"], writable)).toEqual([]);
  expect(outside(["read", "observed"], ["/etc", "/opt", "/run", "/srv", "/usr", "/var/lib", "/var/spool"])).toEqual([]);
});

test("the compose service can write and read the examples' paths", () => {
  // The root is read-only, and a new volume takes the owner of the image's folder.
  const owned = /install -d -o node -g node (.*)/.exec(read("Dockerfile"))[1].split(" ");
  const volumes = mountsOf(composeServices().statsgate).filter((mount) => mount.isWritable);
  const writable = volumes.map(({ target }) => target).filter((target) => owned.includes(target));
  expect(outside(["socket", "written"], writable)).toEqual([]);
  expect(outside(["read"], [CONFIG_FOLDER])).toEqual([]);
});
