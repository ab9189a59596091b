import fc from "fast-check";
import { expect, test } from "vitest";
import { startGateway, waitFor } from "../support/processes.js";
import { freePort, sendStream, toPoint } from "../support/sockets.js";
import { isOwn } from "../support/statsd.js";

const spelling = fc.tuple(
  fc.nat(60),
  fc.constantFrom("a b", "a_b", ".a_b"),
  fc.constantFrom("", ",az=a"),
  fc.constantFrom("", "|#az:a"),
);
const line = fc
  .tuple(spelling, fc.nat(999), fc.constantFrom("c", "ms", "ms", "s", "g"))
  .map(([[id, name, inline, tail], value, type]) => `${name}.${id}${inline}:${value}|${type}${tail}\n`);
const TRAFFIC = fc.sample(line, { numRuns: 3000, unbiased: true });
const RECEIVED = 'statsgate_received_total{source="statsd"}';

const aggregator = (scheme, port = 0) =>
  startGateway({
    debug: true,
    flushInterval: "1d",
    statsd: { listen: [`${scheme}://127.0.0.1:${port}`], percentiles: [50, 99] },
  });

function startFront(servers) {
  const sinks = { shards: { type: "statsd", routing: "ring", servers, reconnect: { maxDelay: "250ms" } } };
  return startGateway({ statsd: { listen: ["tcp://127.0.0.1:0"], aggregate: false }, sinks });
}

async function flushesOf(gateways) {
  const received = async () =>
    (await Promise.all(gateways.map((one) => one.metrics()))).reduce((sum, all) => sum + all[RECEIVED], 0);
  await waitFor(async () => (await received()) === TRAFFIC.length);
  const outputs = await Promise.all(gateways.map((one) => one.stop()));
  return outputs.map(({ stdout }) =>
    stdout
      .trim()
      .split("\n")
      .map(toPoint)
      .filter(({ path }) => !isOwn(path))
      .map(({ path, value }) => `${path} ${value}`),
  );
}

async function singleFlush() {
  const single = await aggregator("tcp");
  await sendStream(single.port("statsd", "tcp"), TRAFFIC.join(""));
  return (await flushesOf([single]))[0].sort();
}

test.each(["tcp", "udp"])("one front and three aggregators over %s give what one gateway gives", async (scheme) => {
  const shards = await Promise.all([1, 2, 3].map(() => aggregator(scheme)));
  const front = await startFront(shards.map((shard) => `${scheme}://127.0.0.1:${shard.port("statsd", scheme)}`));
  await sendStream(front.port("statsd", "tcp"), TRAFFIC.join(""));
  const flushes = await flushesOf(shards);
  expect(flushes.flat().sort()).toEqual(await singleFlush());
  expect(Math.min(...flushes.map(({ length }) => length))).toBeGreaterThan(flushes.flat().length / 8);
});

test("while an aggregator is away its lines wait at the front, and no other gets its series", async () => {
  const [shards, port] = [[await aggregator("tcp"), await aggregator("tcp")], await freePort()];
  const front = await startFront(
    [...shards.map((shard) => shard.port("statsd", "tcp")), port].map((one) => `tcp://127.0.0.1:${one}`),
  );
  await sendStream(front.port("statsd", "tcp"), TRAFFIC.join(""));
  await expect
    .poll(async () => (await front.metrics())[`statsgate_held_points{sink="shards",destination="127.0.0.1:${port}"}`])
    .toBeGreaterThan(300);
  shards.push(await aggregator("tcp", port));
  expect((await flushesOf(shards)).flat().sort()).toEqual(await singleFlush());
});
