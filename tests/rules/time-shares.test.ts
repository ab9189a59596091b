import { afterEach, expect, test, vi } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { settingsOf } from "../../src/rules/config.js";
import { Engine } from "../../src/rules/engine.js";
import { loadProgram } from "../../src/rules/program.js";
import { holdClock } from "../support/clock.js";
import { recordingTelemetry } from "../support/telemetry.js";

afterEach(() => vi.useRealTimers());

/** Two streams that are behind. The last step of one takes as many milliseconds as an event's metric says. */
async function start(steps = [], settings = {}) {
  const { telemetry, drops } = recordingTelemetry();
  const seen = { slow: [], quick: [] };
  const tap = (name, { time, metric }) => {
    seen[name].push(time);
    if (name === "slow") vi.advanceTimersByTime(metric);
  };
  const streams = { slow: [...steps, { tap: "slow" }], quick: [{ tap: "quick" }] };
  const engine = new Engine(await loadProgram(settingsOf(checkConfig({ streams, ...settings }))), telemetry, { tap });
  holdClock();
  engine.secondsBehind = 2;
  const send = (count, metric, time = 0) => {
    for (let at = 0; at < count; at++) engine.inject({ host: `h${at}`, metric, time });
  };
  return { engine, send, seen, drops };
}

test("a stream that is over its share is passed over, and only while the streams are behind", async () => {
  const { engine, send, seen, drops } = await start();
  send(20, 1000);
  expect([seen.slow.length, seen.quick.length, drops()]).toEqual([11, 20, { "rules/stream_too_slow": 9 }]);
  engine.secondsBehind = 0;
  send(1, 1000);
  expect(seen.slow).toHaveLength(12);
});

test.each([10, 60])("a stream that gets through each flush of %i s before the next misses nothing", async (seconds) => {
  const { engine, send, drops } = await start([], { flushInterval: `${seconds}s` });
  for (let flush = 0; flush < 10; flush++) {
    send(9 * seconds, 100);
    engine.rest(100 * seconds);
  }
  expect(drops()).toEqual({});
});

test("a pause of the machine is not held against the stream that it struck", async () => {
  const { send, drops } = await start();
  send(1, 600_000);
  send(10, 0);
  expect(drops()).toEqual({});
});

test("the timers of a stream that is over its share are put off, and lose nothing", async () => {
  const { engine, send, seen } = await start([{ by: "host" }, { "fixed-time-window": 10 }, "sflatten"]);
  send(20, 1000);
  Array.from(engine.advance(100));
  expect(seen.slow).toHaveLength(11);
  engine.secondsBehind = 0;
  Array.from(engine.advance(101));
  expect(seen.slow).toHaveLength(20);
});
