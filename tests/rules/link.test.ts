import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { Backlog } from "../../src/rules/link/backlog.js";
import { Link } from "../../src/rules/link/link.js";
import { Notes } from "../../src/rules/room/notes.js";
import { Tasks } from "../../src/rules/room/tasks.js";
import { settingsOf } from "../../src/rules/config.js";
import { Engine } from "../../src/rules/engine.js";
import { loadProgram } from "../../src/rules/program.js";
import { Subscriptions } from "../../src/rules/subscriptions.js";
import { holdClock, spinUntil } from "../support/clock.js";
import { scratchFile } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";

afterEach(() => vi.useRealTimers());

test("events that have waited do not expire because another sender's clock is ahead", async () => {
  const program = await loadProgram(settingsOf(checkConfig({ streams: { all: ["index"] } })));
  const [backlog, tasks, states] = [new Backlog(), new Tasks(), []];
  const exits = { publish: (_channel, { state }) => states.push(state) };
  tasks.engine = new Engine(program, new Notes(), exits, () => tasks.wallTime);
  backlog.maxBytes = Infinity;
  holdClock();
  for (let second = 0; second < 5; second++) {
    const time = Date.now() / 1000;
    backlog.addEvents([], [{ host: "steady", state: "ok", ttl: 2, time }]);
    backlog.addEvents([], [{ host: "ahead", state: "ok", time: time + 30 }]);
    vi.advanceTimersByTime(1000);
  }
  for (const { task } of backlog.takeAll()) Array.from(tasks.run(task()));
  expect(states).toEqual(Array(10).fill("ok"));
});

test("a suspended stream runs again after its minute, and a closed link leaves the status", async () => {
  const { telemetry, drops } = recordingTelemetry();
  const module = scratchFile("exit.mjs", "export const exit = (event) => event.host ? event : process.exit(3);");
  const config = checkConfig({ rules: { modules: [module] }, streams: { s: ["exit", "index"] } });
  holdClock();
  const link = new Link(config, undefined, new Subscriptions(() => {}), telemetry);
  onTestFinished(() => link.close());
  const send = async (event) => {
    link.take([], [{ ...event, time: 1 }]);
    link.advance(1);
    await spinUntil(() => link.isIdle || !telemetry.rooms.get("rules").isUp);
  };
  for (const delay of [100, 200]) {
    await send({});
    vi.advanceTimersByTime(delay);
    await spinUntil(() => link.isIdle);
  }
  await send({ host: "a" });
  expect([link.counts.indexed, drops()]).toEqual([0, { "rules/room_failed": 2, "rules/stream_suspended": 1 }]);

  const now = vi.spyOn(performance, "now").mockReturnValue(performance.now() + 60_000);
  link.advance(1);
  await send({ host: "a" });
  now.mockRestore();
  expect(link.counts.indexed).toBe(1);
  await link.close();
  expect(telemetry.rooms.size).toBe(0);
}, 60_000);
