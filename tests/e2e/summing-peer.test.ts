// A sink with resend: false, as for carbon-aggregator, must get each window once.
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { projectFile, startGateway } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { lineServer, sendStream } from "../support/sockets.js";

async function setUp(streams = {}) {
  const [summing, whisper, dataDir] = [await lineServer(), await lineServer(), scratchFolder()];
  const sinks = { graphite: { servers: [summing.address], resend: false }, other: { servers: [whisper.address] } };
  // A stop comes while the streams' room is still starting, and waits for it for half of its time.
  const settings = { dataDir, sinks, streams, shutdownTimeout: "30s", statsd: { listen: ["tcp://127.0.0.1:0"] } };
  const start = (flushInterval) => startGateway({ ...settings, flushInterval });
  async function run(lines, signal) {
    const gateway = await start("1d");
    await sendStream(gateway.port("statsd", "tcp"), lines);
    await gateway.stop(signal);
    return gateway;
  }
  return { summing, whisper, dataDir, start, run };
}

test("restarts inside a window give a summing peer its total once, when the window has ended", async () => {
  const { summing, whisper, start, run, dataDir } = await setUp();
  const first = await run("a:5|c\nt:1|ms\n");
  await run("a:100|c\n", "SIGKILL");
  await run("a:7|c\nt:3|ms\n");
  expect([summing.lines(), whisper.values("stats_counts.a")]).toEqual([[], [5, 12]]);
  expect(first.messages()).toContainEqual(expect.stringMatching(/not sent until the next start, so that graphite/));

  // With another interval, the saved window is not the open one any more.
  for (let starts = 0; starts < 2; starts++) await (await start("86399s")).stop();
  expect(["stats_counts.a", "stats.timers.t.mean"].map(summing.values)).toEqual([[12], [2]]);
  expect(whisper.values("stats_counts.a")).toEqual([5, 12]);
  expect(readdirSync(join(dataDir, "state")).filter((name) => name.startsWith("withheld"))).toHaveLength(1);
});

test("a stream makes nothing of a window that never ended", async () => {
  const steps = [{ where: 'service = "stats_counts.a"' }, { with: { service: "copy" } }, { output: "graphite" }];
  const { summing, start, run } = await setUp({ copy: steps });
  await run("a:5|c\n");
  await run("a:7|c\n");
  await (await start("86399s")).stop();
  expect(["stats_counts.a", "copy"].map(summing.values)).toEqual([[12], []]);
});

test("withheld points in format 1 open whole", async () => {
  const { summing, dataDir, start } = await setUp();
  cpSync(projectFile("tests/fixtures/withheld-1"), join(dataDir, "state"), { recursive: true });
  await (await start("1d")).stop();
  expect(summing.lines()).toEqual(["stats_counts.hits;az=a 5 1700000010", "stats.gauges.città -0.25 1700000010"]);
});
