import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { StateFolder } from "../../src/base/files/state-folder.js";
import { Checkpoints } from "../../src/gateway/checkpoints.js";
import { WindowFiles } from "../../src/gateway/window-files.js";
import { sample, startSource } from "../sources/collectd/harness.js";
import { derive } from "../support/collectd-packets.js";
import { projectFile } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { statsdHarness } from "../support/statsd.js";

afterEach(() => void vi.useRealTimers());

const WINDOW = { time: 1000, seconds: 2 };
const inAMinute = () => performance.now() + 60_000;
const range = (count, make) => Array.from({ length: count }, (_, n) => make(n));

async function start(dataDir, settings = {}, window = WINDOW) {
  const [statsd, collectd] = [statsdHarness(settings), await startSource()];
  const folder = new StateFolder(dataDir, statsd.telemetry);
  const checkpoints = new Checkpoints(folder, statsd.aggregator, () => [
    statsd.annotations.saved,
    collectd.source.saved,
  ]);
  const files = new WindowFiles(folder, statsd.aggregator, statsd.telemetry);
  await checkpoints.restore();
  await files.restore(window, () => expect.unreachable());
  const stop = () => files.saveWindow(window, inAMinute()).then(() => checkpoints.saveAll());
  return { ...statsd, collectd, files, stop };
}

test.each([
  ["exact", {}],
  ["in sketches", { statsd: { memory: { timers: "64kB", sets: "64kB" } } }],
])(
  "a window that is saved half-way gives the flush of one that was not, with timers and sets %s",
  async (_how, settings) => {
    const half = (from) => [
      "c:1.5|c|#k:v\ng:+2|g\nlight:1|ms|@0.5\nfew:x|s",
      ...range(10, (round) => `t:${range(1000, (n) => ((from + round * 1000 + n) * 7919) % 10_007).join(":")}|ms`),
      ...range(10, (round) => range(500, (n) => `s:m${from + round * 500 + n}|s`).join("\n")),
    ];
    const dataDir = scratchFolder();
    const first = await start(dataDir, settings);
    first.send(...half(0));
    await first.stop();
    const second = await start(dataDir, settings);
    const unbroken = statsdHarness(settings)
      .send(...half(0), ...half(2500))
      .flush();
    const close = Object.entries(unbroken).map(([path, value]) => [path, expect.closeTo(value, 3)]);
    expect(second.send(...half(2500)).flush()).toEqual(Object.fromEntries(close));
    expect(first.aggregator.timers.sketched + first.aggregator.sets.sketched).toBe(settings.statsd ? 2 : 0);
  },
);

test("a window that has ended since is not counted again, and its file goes", async () => {
  const dataDir = scratchFolder();
  const first = await start(dataDir);
  first.send("c:5|c\ng:5|g");
  await first.stop();
  expect((await start(dataDir, {}, { time: 1002, seconds: 2 })).flush()).toEqual({ "stats.gauges.g": 5 });
  expect(readdirSync(join(dataDir, "state"))).toEqual(["gauges"]);
});

test("the time that the gateway was down counts towards expiry", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const [dataDir, later] = [scratchFolder(), { time: 2000, seconds: 2 }];
  const first = await start(dataDir);
  first.send("g:5|g");
  first.collectd.send(sample({ values: [derive(1)] }));
  await first.stop();
  const held = async () =>
    start(dataDir, {}, later).then(({ aggregator, collectd }) => [
      aggregator.gauges.series.size,
      collectd.source.seriesCount,
    ]);
  for (const [hours, expected] of [
    [0.9, [1, 1]],
    [23, [1, 0]],
    [0.2, [0, 0]],
  ]) {
    vi.advanceTimersByTime(hours * 3_600_000);
    expect(await held()).toEqual(expected);
  }
});

test.each([
  ["a flipped byte", (file) => ((file[50_000] ^= 1), file)],
  ["a lost end", (file) => file.subarray(0, 100_000)],
])("%s in a checkpoint is reported, and the other records are restored", async (_what, damage) => {
  const dataDir = scratchFolder();
  const first = await start(dataDir);
  first.send(...range(5000, (n) => `gauge${n}:${n}|g`));
  await first.stop();
  const path = join(dataDir, "state", "gauges");
  writeFileSync(path, damage(readFileSync(path)));
  const { flush, drops } = await start(dataDir, {}, { time: 2000, seconds: 2 });
  const restored = Object.entries(flush());
  expect(restored.filter(([name, value]) => name !== `stats.gauges.gauge${value}`)).toEqual([]);
  expect(restored.length).toSatisfy((count) => count > 2000 && count < 5000);
  expect(Object.keys(drops())).toEqual(["checkpoint/damaged"]);
});

test("checkpoints in format 1 open whole", async () => {
  const dataDir = scratchFolder();
  cpSync(projectFile("tests/fixtures/format-1/state"), join(dataDir, "state"), { recursive: true });
  vi.useFakeTimers({ toFake: ["Date"], now: 1_700_000_003_000 });
  const { send, collectd, drops } = await start(dataDir, {}, { time: 1_700_000_010, seconds: 10 });
  expect(send("users:ann|s\nusers:cy|s").flush()).toMatchObject({
    "stats_counts.hits;az=a": 5,
    "stats.gauges.depth": 0.1,
    "stats.timers.page.count": 4,
    "stats.timers.page.sum": 4,
    "stats.sets.users.count": 3,
  });
  expect(collectd.values(sample({ type: "derive", time: 1_700_000_010, values: [derive(150)] }))).toEqual([5]);
  expect(drops()).toEqual({});
});

test("points that a stop withheld are outdated by the flush of their window, if it was taken up again", async () => {
  const dataDir = scratchFolder();
  const first = await start(dataDir);
  await first.stop();
  await first.files.saveWithheld(WINDOW, [[["g"], "a 5 1000\n"]], inAMinute());
  const { files } = await start(dataDir);
  expect(await files.takeWithheld(WINDOW)).toEqual([]);
  expect(readdirSync(join(dataDir, "state"))).toContain("withheld-1000");
  await files.forgetResumed();
  expect(await files.takeWithheld({ time: 1002, seconds: 2 })).toEqual([]);
});
