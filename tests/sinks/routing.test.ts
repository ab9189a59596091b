import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { RECEIPT_EVERY_MILLISECONDS } from "../../src/sinks/delivery/receipts.js";
import { toLine } from "../../src/sinks/plaintext.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { launch, waitFor } from "../support/processes.js";
import { findProgram, needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { accepts, freePort, lineServer, sendStream } from "../support/sockets.js";
import { openCarbonSink, points } from "./harness.js";

test("all: each server has its own queue, so one that is away holds no other up", async () => {
  const [carbon, port] = [await lineServer(), await freePort()];
  openCarbonSink([port, carbon.port]).sink.write(points(0, 5));
  await expect.poll(carbon.points).toEqual(points(0, 5));
  await expect.poll((await lineServer({ port })).points).toEqual(points(0, 5));
});

test("failover: the next server gets all that has no receipt, until the first is back", async () => {
  const [first, second] = [await lineServer(), await lineServer()];
  holdClock();
  const { sink } = openCarbonSink([first.port, second.port], {
    routing: "failover",
    batchSize: 1,
    spool: { enabled: false },
  });
  sink.write(points(0, 2));
  await spinUntil(() => first.lines().length === 2);
  first.stop();
  sink.write(points(2, 3));
  await spinUntil(() => second.lines().length === 3);

  const back = await lineServer({ port: first.port });
  vi.advanceTimersByTime(RECEIPT_EVERY_MILLISECONDS);
  await spinUntil(() => back.connections.length === 1);
  sink.write(points(3, 4));
  await spinUntil(() => back.lines().length === 1);
  expect([second.points(), back.points()]).toEqual([points(0, 3), points(3, 4)]);
});

const PATHS = Array.from(
  { length: 10_000 },
  (_, n) => [`stats.app${n % 7}.route${n}`, `città.${n}`, `hits;az=a;id=${n}`][n % 3],
);
const SERVERS = [
  ["127.0.0.1", ""],
  ["127.0.0.1", ":b"],
  ["127.0.0.2", ":c"],
  ["127.0.0.2", ":d"],
  ["127.0.0.3", ":e"],
];

test.for([
  ["carbon_ch", 1, true],
  ["carbon_ch", 2, true],
  ["fnv1a_ch", 2, true],
  ["fnv1a_ch", 3, false],
])("%s with replication %d (diverse: %s) picks carbon-relay's servers for 10,000 paths", async (settings, context) => {
  needPrograms(context, "carbon-relay");
  const [routing, replication, diverseReplicas] = settings;
  const sent = PATHS.map((path) => ({ path, value: 1, time: 9 }));
  async function shardsFrom(send) {
    const carbons = await Promise.all(SERVERS.map(([host]) => lineServer({ host })));
    await send(carbons.map(({ address }, index) => address + SERVERS[index][1]));
    await waitFor(() => carbons.flatMap((carbon) => carbon.lines()).length === replication * PATHS.length);
    return carbons.map((carbon) => carbon.points().map(({ path }) => path));
  }

  const theirs = await shardsFrom(async (servers) => {
    const [folder, port] = [scratchFolder({ "storage-schemas.conf": "" }), await freePort()];
    const lines = {
      USER: "",
      STORAGE_DIR: folder,
      LOG_DIR: folder,
      PID_DIR: folder,
      LINE_RECEIVER_INTERFACE: "127.0.0.1",
      LINE_RECEIVER_PORT: port,
      PICKLE_RECEIVER_PORT: 0,
      CARBON_METRIC_INTERVAL: 0,
      RELAY_METHOD: "consistent-hashing",
      ROUTER_HASH_TYPE: routing,
      REPLICATION_FACTOR: replication,
      DIVERSE_REPLICAS: diverseReplicas ? "True" : "False",
      DESTINATIONS: servers.join(", "),
      DESTINATION_PROTOCOL: "line",
      MAX_QUEUE_SIZE: 100_000,
    };
    const config = join(folder, "carbon.conf");
    writeFileSync(
      config,
      `[relay]\n${Object.entries(lines)
        .map((pair) => `${pair.join(" = ")}\n`)
        .join("")}`,
    );
    launch(findProgram("carbon-relay"), [`--config=${config}`, "--nodaemon", "start"]);
    await waitFor(() => accepts(port));
    await sendStream(port, sent.map(toLine).join(""));
  });
  const ours = await shardsFrom((servers) =>
    openCarbonSink([], { servers, routing, replication, diverseReplicas }).sink.write(sent),
  );
  expect(ours).toEqual(theirs);
});

test.each([
  [{ servers: ["a:1", "a:1"] }, "a server stands twice"],
  [{ servers: ["a:1", "a:2"], routing: "carbon_ch" }, "servers on one host need instances"],
  [{ servers: ["a:1:x", "a:2:y"], routing: "carbon_ch", replication: 2 }, "as many hosts"],
  [{ servers: ["a:1", "b:1"], replication: 2 }, "this needs routing"],
])("%j is refused", (graphite, message) => {
  expect(() => checkConfig({ sinks: { graphite } })).toThrow(message);
});
