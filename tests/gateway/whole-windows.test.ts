// Streams see whole windows only, each once.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { Flow } from "../../src/gateway/flow.js";
import { Windows } from "../../src/gateway/windows.js";
import * as passedSockets from "../../src/net/passed-sockets.js";
import { holdClock, isDiskIdle, spinUntil } from "../support/clock.js";
import { projectFile } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";

const EPOCH = 1_700_000_000;

beforeEach(holdClock);
afterEach(() => (vi.useRealTimers(), vi.restoreAllMocks()));

/** Runs of a gateway in one data folder, with windows of 10 s and one hit a second while it listens. */
function setUp() {
  const dataDir = scratchFolder();
  const [streams, sinks, advanced, unheard] = [[], [], [], []];
  const hitsIn = (points) =>
    [...points].filter(({ path }) => path === "stats_counts.hits").map(({ time, value }) => [time - EPOCH, value]);

  async function run(from, until, end = "stop", steps = {}) {
    vi.setSystemTime(1000 * (EPOCH + from));
    const config = checkConfig({ dataDir });
    const { telemetry, drops } = recordingTelemetry();
    const flow = new Flow({ config, rules: { config } }, telemetry, expect.unreachable);
    vi.spyOn(flow.rules, "wantsEvents", "get").mockReturnValue(true);
    flow.rules.take = (points, events) => (streams.push(...hitsIn(events ?? points)), 0);
    flow.rules.advance = (time, seconds) => (advanced.push(time - EPOCH), unheard.push(Math.round(seconds)));
    flow.sinks.write = (points) => sinks.push(...hitsIn(points));
    const windows = new Windows(config, flow, telemetry);
    await windows.restore();
    await windows.start();
    const { counters } = flow.aggregator;
    for (let second = from + 1; second <= until; second++) {
      counters.add(counters.series.open("hits"), 1);
      await vi.advanceTimersByTimeAsync(1000);
      if (second % 10 === 0) await spinUntil(() => advanced.at(-1) === second && isDiskIdle());
      const to = steps[second];
      Reflect.deleteProperty(steps, second);
      if (to !== undefined) vi.setSystemTime(1000 * (EPOCH + (second = to)));
    }
    if (end === "cut short") vi.spyOn(flow.flusher, "flush").mockResolvedValue(1);
    await (end === "kill" ? windows.clock.stop() : windows.stop(performance.now() + 60_000));
    return drops();
  }
  return { dataDir, run, streams, sinks, advanced, unheard };
}

// prettier-ignore
test.each([
  ["the first start passes its first window, and a stop nothing", [[3, 25]], [[10, 7], [20, 10]]],
  ["a window that is taken up comes once", [[0, 12], [13, 15], [16, 30]], [[10, 10], [20, 8], [30, 10]]],
  ["unless the gateway was away for over 3 s of it", [[0, 12], [16, 30]], [[10, 10], [30, 10]]],
  ["in all", [[0, 11], [13, 15], [17, 30]], [[10, 10], [30, 10]]],
  ["or the time before a kill is lost", [[0, 11], [12, 17, "kill"], [18, 30]], [[10, 10], [30, 10]]],
  ["a restart across a window's end leaves two parts", [[0, 19], [21, 40]], [[10, 10], [40, 10]]],
  ["a kill leaves a part, even in the first window", [[0, 2, "kill"], [3, 20]], [[20, 10]]],
  ["which a further restart does not make whole", [[0, 11, "kill"], [12, 14], [15, 30]], [[10, 10], [30, 10]]],
  ["an unsent window that is taken up comes once", [[0, 4, "cut short"], [5, 10]], [[10, 9]]],
])("%s", async (_what, runs, expected) => {
  const { run, streams } = setUp();
  for (const one of runs) await run(...one);
  expect(streams).toEqual(expected);
});

test.each([
  [17, "10 20 30"],
  [18, "10 30"],
])("with passed sockets the gateway may be away for half a window: from 12 to %i", async (back, times) => {
  vi.spyOn(passedSockets, "isPassed").mockReturnValue(true);
  const { run, streams } = setUp();
  await run(0, 12);
  await run(back, 30);
  expect(streams.map(([time]) => time).join(" ")).toBe(times);
});

test("what stays out of the streams goes to the sinks, is counted, and moves the time on", async () => {
  const { run, streams, sinks, advanced, unheard } = setUp();
  await run(0, 4, "cut short");
  const drops = await run(17, 30, "kill");
  expect([streams, sinks.join(" "), advanced]).toEqual([[[30, 10]], "10,4 20,3 30,10", [20, 30]]);
  expect(unheard).toEqual([3, 0]);
  // A count, a rate and numStats for each.
  expect(drops).toEqual({ "rules/partial_window": 6 });
});

test("after a step back the streams get each interval, and the sinks all of them as one window", async () => {
  const { run, streams, sinks, advanced, unheard } = setUp();
  await run(100, 130, "stop", { 115: 75 });
  expect(streams.join(" ")).toBe("110,10 90,10 100,10 110,10 130,10");
  expect(sinks.join(" ")).toBe("110,10 120,50 130,10 140,0");
  expect([advanced.join(" "), unheard.join(" ")]).toEqual(["110 80 90 100 110 120 130", "0 10 0 0 0 10 0"]);
});

test("and so does a stop before the clock has caught up", async () => {
  const { run, sinks } = setUp();
  await run(100, 116, "stop", { 115: 25, 43: 115 });
  expect(sinks.join(" ")).toBe("110,10 120,24");
});

test("the coverage in format 1 opens", async () => {
  vi.spyOn(passedSockets, "isPassed").mockReturnValue(true);
  const { dataDir, run, streams } = setUp();
  await run(0, 8);
  cpSync(projectFile("tests/fixtures/coverage-1"), join(dataDir, "state"), { recursive: true });
  await run(9, 10);
  expect(streams).toEqual([[10, 9]]);
});
