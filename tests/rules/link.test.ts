import { existsSync, writeFileSync } from "node:fs";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { Point } from "../../src/model/point.js";
import { Backlog } from "../../src/rules/link/backlog.js";
import { Link } from "../../src/rules/link/link.js";
import { Notes } from "../../src/rules/room/notes.js";
import { Rules } from "../../src/rules/rules.js";
import { Readers } from "../../src/rules/readers/readers.js";
import { Tasks } from "../../src/rules/room/tasks.js";
import { StateFile } from "../../src/rules/room/state-file.js";
import { settingsOf, stateFileOf } from "../../src/rules/config.js";
import { runInSlices } from "../../src/base/slices.js";
import { thisMoment } from "../../src/rules/protocol.js";
import { Subscriptions } from "../../src/rules/subscriptions.js";
import { batchOf } from "../support/batch.js";
import { holdClock, sleepUntil } from "../support/clock.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";

afterEach(() => vi.useRealTimers());

test("events that have waited do not expire because another sender's clock is ahead", async () => {
  const settings = settingsOf(checkConfig({ streams: { all: ["index"] } }));
  const [backlog, states] = [new Backlog(), []];
  const tasks = new Tasks(new Notes(), {}, { publish: (_channel, { state }) => states.push(state) });
  backlog.maxBytes = Infinity;
  holdClock();
  await runInSlices(tasks.run({ kind: "configure", settings, suspended: [], added: [], moment: thisMoment() }));
  for (let second = 0; second < 5; second++) {
    const time = Date.now() / 1000;
    backlog.addEvents(batchOf([]), [{ host: "steady", state: "ok", ttl: 2, time }]);
    backlog.addEvents(batchOf([]), [{ host: "ahead", state: "ok", time: time + 30 }]);
    vi.advanceTimersByTime(1000);
  }
  for (const { task } of backlog.takeAll()) Array.from(tasks.run(task()));
  expect(states).toEqual(Array(10).fill("ok"));
});

test("a window that was kept from the streams does not count against a ttl", async () => {
  const settings = settingsOf(checkConfig({ streams: { all: ["index"] } }));
  const [backlog, states] = [new Backlog(), []];
  const tasks = new Tasks(new Notes(), {}, { publish: (_channel, { state }) => states.push(state) });
  backlog.maxBytes = Infinity;
  holdClock();
  await runInSlices(tasks.run({ kind: "configure", settings, suspended: [], added: [], moment: thisMoment() }));
  backlog.addEvents(batchOf([]), [{ state: "ok", ttl: 15, time: Date.now() / 1000 }]);
  for (const { task } of backlog.takeAll()) Array.from(tasks.run(task()));
  const counts = [10, 0, 0].map((unheard) => {
    vi.advanceTimersByTime(10_000);
    Array.from(tasks.run({ kind: "advance", time: Date.now() / 1000, unheard, moment: thisMoment() }));
    return states.length;
  });
  expect([counts, states.join()]).toEqual([[1, 1, 2], "ok,expired"]);
});

test("a suspended stream runs again after its minute, and a closed link leaves the status", async () => {
  const { telemetry, drops } = recordingTelemetry();
  const module = scratchFile("exit.mjs", "export const exit = (event) => event.host ? event : process.exit(3);");
  const config = checkConfig({
    dataDir: scratchFolder(),
    rules: { modules: [module] },
    streams: { s: ["exit", "index"] },
  });
  holdClock();
  const link = new Link(config, undefined, new Subscriptions(() => {}), telemetry);
  onTestFinished(() => link.close());
  const send = async (event) => {
    link.take(batchOf([]), [{ ...event, time: 1 }]);
    link.advance(1);
    await sleepUntil(() => link.isIdle || !telemetry.rooms.get("rules").isUp);
  };
  for (const delay of [100, 200]) {
    await send({});
    vi.advanceTimersByTime(delay);
    await sleepUntil(() => link.isIdle);
  }
  await send({ host: "a" });
  expect([link.counts.indexed, drops()]).toEqual([0, { "rules/room_failed": 2, "rules/stream_suspended": 1 }]);
  expect(link.suspendedUntil("s") - Date.now() / 1000).toBeCloseTo(60, -0.5);

  const now = vi.spyOn(performance, "now").mockReturnValue(performance.now() + 60_000);
  link.advance(1);
  await send({ host: "a" });
  expect([link.counts.indexed, link.suspendedUntil("s")]).toEqual([1, undefined]);
  now.mockRestore();
  await link.close();
  expect(telemetry.rooms.size).toBe(0);
}, 60_000);

/** A link whose stream `s` is the module's action `act`. `send` gives it one point twice. */
function openActing(code) {
  const recording = recordingTelemetry();
  const module = scratchFile("act.mjs", code);
  const config = checkConfig({ dataDir: scratchFolder(), rules: { modules: [module] }, streams: { s: ["act"] } });
  const link = new Link(config, undefined, new Subscriptions(() => {}), recording.telemetry);
  onTestFinished(() => link.close());
  const send = () => (
    link.take(batchOf(Array(2).fill(new Point("a;k=v", 1, Date.now() / 1000)))),
    link.settle(Infinity)
  );
  return { ...recording, module, config, link, send };
}

test("what an action writes into a point's attributes does not reach the next point", async () => {
  const { send, warnings } = openActing(
    'export const act = ({ attributes }, _, step) => step.log("warn", () => (attributes.k += "!"));',
  );
  await send();
  expect(warnings()).toEqual(["v!", "v!"]);
});

test("a stream says that its module no longer loads, runs after a reload, and gives an error's place", async () => {
  const { link, config, module, send, warnings } = openActing("export const act = ;");
  await send();
  expect([link.suspendedUntil("s"), ...warnings()]).toEqual([
    null,
    expect.stringContaining(`(at ${module}:1)`),
    expect.stringContaining(`step 1 (act): the module ${module} no longer loads; mend the file and reload`),
    expect.stringContaining("a reload ends that"),
  ]);
  writeFileSync(module, '\nexport const act = () => { throw new Error("oops"); };');
  link.reconfigure(config);
  await send();
  expect([link.suspendedUntil("s"), warnings().at(-1)]).toEqual([
    undefined,
    expect.stringContaining(`oops (at ${module}:2)`),
  ]);
});

test("queries whose clients have left give their places back at once, and the room drops them", async () => {
  const config = checkConfig({ dataDir: scratchFolder(), streams: { all: ["index"] } });
  const rules = new Rules({ config, Link }, undefined, recordingTelemetry().telemetry);
  rules.start();
  onTestFinished(() => rules.close(0));
  rules.take(batchOf([]), [{ host: "a", time: Date.now() / 1000 }]);
  await rules.settle(Infinity);
  const sent = vi.spyOn(rules.link.room, "send");
  const clients = Array.from({ length: 64 }, () => new AbortController());
  const left = clients.map(({ signal }) => rules.search("true", signal).catch(({ name }) => name));
  await expect(rules.search("true")).rejects.toThrow("64 requests wait");
  for (const client of clients) client.abort();
  expect(await Promise.all(left)).toEqual(Array(64).fill("AbortError"));
  expect(await rules.search("true")).toMatchObject([{ host: "a" }]);
  const tasks = sent.mock.calls.flatMap(([{ task }]) => task ?? []);
  expect(tasks.map(({ kind, id }) => `${kind} ${id}`)).toEqual(["ask 1", "withdraw 1", "ask 65"]);

  const readers = new Readers();
  readers.ask(1, tasks[0].question, []);
  Array.from(new Tasks(undefined, undefined, readers).run(tasks[1]));
  expect(readers.dueIn).toBe(Infinity);
});

test("senders wait a little while the streams lag", async () => {
  const config = checkConfig({ dataDir: scratchFolder(), streams: { all: ["index"] } });
  holdClock();
  const link = new Link(config, undefined, new Subscriptions(() => {}), recordingTelemetry().telemetry);
  onTestFinished(() => link.close());
  await link.settle(Infinity);
  link.advance(1);
  expect(link.pace(1000)).toBeUndefined();
  vi.advanceTimersByTime(251);
  const waiting = link.pace(1000);
  vi.advanceTimersByTime(50);
  expect(await waiting).toBe(false);
});

test("senders wait from half of the queue on, until the streams catch up or a stop comes", async () => {
  const config = checkConfig({ dataDir: scratchFolder(), rules: { queueSize: "1MB" }, streams: { all: ["index"] } });
  const rules = new Rules({ config, Link }, undefined, recordingTelemetry().telemetry);
  rules.start();
  onTestFinished(() => rules.close(0));
  holdClock();
  const send = (count) =>
    rules.take(
      batchOf([]),
      Array.from({ length: count }, (_, at) => ({ time: 1, description: `${at}`.padEnd(10_000) })),
    );
  expect([send(40), rules.pace(Infinity)]).toEqual([0, undefined]);
  expect(send(100)).toBeGreaterThan(0);
  expect([await rules.pace(0), await rules.pace(Infinity)]).toEqual([false, true]);
  expect(rules.counts.queuedBytes).toBeLessThanOrEqual(500_000);
  send(200);
  const waiting = rules.pace(Infinity);
  rules.stopPacing();
  expect([await waiting, rules.counts.queuedBytes > 500_000]).toEqual([true, true]);
});

test("state that fails every start is set aside, and the streams run again", async () => {
  const { telemetry, drops } = recordingTelemetry();
  const config = checkConfig({ dataDir: scratchFolder(), streams: { s: ["index"] } });
  const path = stateFileOf(config);
  const file = new StateFile(path, telemetry);
  Array.from(file.replace([{ kind: "indexed", stream: undefined, items: [null] }]));
  await file.queue.then(() => file.closeFile());
  holdClock();
  const link = new Link(config, undefined, new Subscriptions(() => {}), telemetry);
  onTestFinished(() => link.close());
  for (const [failures, delay] of [100, 200, 400, 800, 1600].entries()) {
    await sleepUntil(() => telemetry.rooms.get("rules").failures.crashed > failures);
    vi.advanceTimersByTime(delay);
  }
  link.take(batchOf([]), [{ host: "a", time: Date.now() / 1000 }]);
  link.save();
  await sleepUntil(() => link.isIdle && existsSync(`${path}.failed`));
  expect([link.counts.indexed, drops()]).toEqual([1, { "checkpoint/damaged": 1 }]);
}, 60_000);

test("a process that cannot start is not held against the saved state", async () => {
  const { telemetry } = recordingTelemetry();
  vi.stubEnv("NODE_OPTIONS", "--no-such-option");
  onTestFinished(() => void vi.unstubAllEnvs());
  const config = checkConfig({ dataDir: scratchFolder(), streams: { s: ["index"] } });
  const link = new Link(config, undefined, new Subscriptions(() => {}), telemetry);
  onTestFinished(() => link.close());
  await sleepUntil(() => telemetry.rooms.get("rules").failures.crashed > 0);
  expect(link.failedStarts).toBe(0);
});

test("an alert follows a sink that two quick reloads rename, and is neither withdrawn nor repeated", async () => {
  const [dataDir, notices] = [scratchFolder(), []];
  const configFor = (sink) =>
    checkConfig({
      dataDir,
      sinks: { [sink]: { type: "webhook", url: "http://127.0.0.1:1" } },
      streams: { s: [{ changed: { field: "state", init: "ok" } }, { output: sink }] },
    });
  const sinks = {
    split: (_sink, notice) => [notice],
    notify: (sink, { events }) => notices.push(`${sink} ${events[0].state}`),
    stored() {},
  };
  const link = new Link(configFor("a"), sinks, new Subscriptions(() => {}), recordingTelemetry().telemetry);
  onTestFinished(() => link.close());
  const send = (state) => link.take(batchOf([]), [{ host: "h", state, time: Date.now() / 1000 }]);
  send("critical");
  await link.settle(Infinity);
  link.save();
  for (const sink of ["b", "c"]) link.reconfigure(configFor(sink));
  for (const state of ["critical", "ok"]) send(state);
  await link.settle(Infinity);
  expect(notices).toEqual(["a critical", "c ok"]);
}, 60_000);
