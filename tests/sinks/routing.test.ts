import { expect, test, vi } from "vitest";
import { adviseOn } from "../../src/config/advice.js";
import { checkConfig } from "../../src/config/check.js";
import { batchOf, toLine } from "../support/batch.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { waitFor } from "../support/processes.js";
import { needPrograms } from "../support/programs.js";
import { startCarbonRelay, startCRelay } from "../support/relays.js";
import { freePort, lineServer, sendStream } from "../support/sockets.js";
import { openCarbonSink, RECEIPT_EVERY_MILLISECONDS, points } from "./harness.js";

test("all: each server has its own queue, so one that is away holds no other up", async () => {
  const [carbon, port] = [await lineServer(), await freePort()];
  openCarbonSink([port, carbon.port]).sink.write(batchOf(points(0, 5)));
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
  sink.write(batchOf(points(0, 2)));
  await spinUntil(() => first.lines().length === 2);
  first.stop();
  sink.write(batchOf(points(2, 3)));
  await spinUntil(() => second.lines().length === 3);

  const back = await lineServer({ port: first.port });
  vi.advanceTimersByTime(RECEIPT_EVERY_MILLISECONDS);
  await spinUntil(() => back.connections.length === 1);
  sink.write(batchOf(points(3, 4)));
  await spinUntil(() => back.lines().length === 1, 1);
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

/** The paths that each server gets. `send` is given their addresses. */
async function shardsFrom(replication, send) {
  const carbons = await Promise.all(SERVERS.map(([host]) => lineServer({ host })));
  const shards = () => carbons.map((carbon) => carbon.points().map(({ value }) => PATHS[value]));
  async function measure(sendTo) {
    await sendTo(carbons.map(({ address }) => address));
    await waitFor(() => shards().flat().length === replication * PATHS.length);
    const result = shards();
    for (const carbon of carbons) for (const connection of carbon.connections) connection.text = "";
    return result;
  }
  return [await measure(send.theirs), await measure(send.ours)];
}

const SENT = PATHS.map((path, value) => ({ path, value, time: 9 }));
const withInstances = (addresses, mark = ":") =>
  addresses.map((address, index) => address + SERVERS[index][1].replace(":", mark));

test.for([
  ["carbon_ch", 1, true],
  ["carbon_ch", 2, true],
  ["fnv1a_ch", 2, true],
  ["fnv1a_ch", 3, false],
])("%s with replication %d (diverse: %s) picks carbon-relay's servers for 10,000 paths", async (settings, context) => {
  needPrograms(context, "carbon-relay");
  const [routing, replication, diverseReplicas] = settings;
  const [theirs, ours] = await shardsFrom(replication, {
    async theirs(addresses) {
      const relay = await startCarbonRelay(withInstances(addresses), {
        ROUTER_HASH_TYPE: routing,
        REPLICATION_FACTOR: replication,
        DIVERSE_REPLICAS: diverseReplicas ? "True" : "False",
        MAX_QUEUE_SIZE: 100_000,
      });
      await sendStream(relay.port, SENT.map(toLine).join(""));
    },
    ours: (addresses) =>
      openCarbonSink([], { servers: withInstances(addresses), routing, replication, diverseReplicas }).sink.write(
        batchOf(SENT),
      ),
  });
  expect(ours).toEqual(theirs);
});

test.for([
  [1, false],
  [3, false],
  [2, true],
])(
  "c_relay_fnv1a_ch with replication %d (instances: %s) picks carbon-c-relay's servers for 10,000 paths",
  async ([replication, hasInstances], context) => {
    needPrograms(context, "carbon-c-relay");
    const spell = (addresses, mark) => (hasInstances ? withInstances(addresses, mark) : addresses);
    const [theirs, ours] = await shardsFrom(replication, {
      async theirs(addresses) {
        const relay = await startCRelay(`fnv1a_ch replication ${replication} ${spell(addresses, "=").join(" ")}`);
        await sendStream(relay.port, SENT.map(toLine).join(""));
      },
      ours: (addresses) =>
        openCarbonSink([], {
          servers: spell(addresses).reverse(),
          routing: "c_relay_fnv1a_ch",
          replication,
        }).sink.write(batchOf(SENT)),
    });
    expect(ours.map((paths) => paths.sort())).toEqual(theirs.map((paths) => paths.sort()));
    expect(Math.min(...ours.map((paths) => paths.length))).toBeGreaterThan(replication * 500);
  },
);

test.each([
  [["a:1", "b:1", "c:1"], 1],
  [["a:1:x", "b:1:x"], 1],
  [["a:1:x", "b:1:y", "c:1"], 0],
])("fnv1a_ch over %j gets %d warnings, since it hashes the instance alone", (servers, count) => {
  const advice = adviseOn(checkConfig({ sinks: { graphite: { servers, routing: "fnv1a_ch" } } }));
  expect(advice).toEqual(Array(count).fill(expect.stringMatching(/by its instance alone.*c_relay_fnv1a_ch/)));
});

test.each([
  [{ servers: ["a:1", "a:1"] }, "a server stands twice"],
  [{ servers: ["a:1", "a:2"], routing: "carbon_ch" }, "servers on one host need instances"],
  [{ servers: ["a:1:x", "a:2:y"], routing: "carbon_ch", replication: 2 }, "as many hosts"],
  [{ servers: ["a:1", "b:1"], replication: 2 }, "this needs routing"],
  [{ servers: ["a:1:x", "b:1:x"], routing: "c_relay_fnv1a_ch" }, "no two may have the same"],
  [{ receiptInterval: "2.5s" }, "a whole number of seconds"],
])("%j is refused", (graphite, message) => {
  expect(() => checkConfig({ sinks: { graphite } })).toThrow(message);
});
