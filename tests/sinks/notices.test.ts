import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { NoticeQueue } from "../../src/sinks/delivery/notices/queue.js";
import { queueSettings } from "../../src/sinks/delivery/notices/settings.js";
import { Spool } from "../../src/sinks/spool/spool.js";
import { holdClock, isDiskIdle, spinUntil } from "../support/clock.js";
import { noticeOf } from "../support/notice.js";
import { projectFile } from "../support/processes.js";
import { httpReceiver } from "../support/receiver.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";
import { openSinks } from "./harness.js";

const DOWN = { cause: "down", mayPassLater: true };
const hang = (_word, stop) => new Promise((resolve) => stop.addEventListener("abort", () => resolve(DOWN)));

function noticeFor(word) {
  const [host, state] = word.split(" ");
  return noticeOf({ host, state, time: 1 });
}

/** A queue whose receiver is a function of words such as "a critical". */
function open(answer, settings = {}, noticeFolder = scratchFolder()) {
  holdClock();
  const recording = recordingTelemetry();
  const [tried, taken, notifications] = [[], [], []];
  const context = { name: "q", stage: "sink:q", telemetry: recording.telemetry, noticeFolder, notifications };
  const sink = new NoticeQueue(z.object(queueSettings).parse(settings), context, "test", () => async (notice, stop) => {
    const word = `${notice.events[0].host} ${notice.events[0].state}`;
    tried.push(word);
    const failure = await answer(word, stop);
    if (!failure) taken.push(word);
    return failure;
  });
  onTestFinished(() => sink.close(0).then(vi.useRealTimers));
  return {
    ...{ ...recording, sink, tried, taken, notifications, folder: noticeFolder },
    send: (...words) => words.forEach((word) => sink.notify(noticeFor(word))),
    async passTime(holds) {
      for (let turn = 0; !holds() && turn < 1000; turn++) {
        await spinUntil(isDiskIdle);
        await vi.advanceTimersByTimeAsync(30_000);
      }
    },
  };
}

/** The folder as `kill -9` would leave it. */
function snapshot(folder) {
  const copy = scratchFolder();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

async function drain(folder, settings) {
  const opened = open(() => undefined, settings, folder);
  await opened.sink.close(Infinity);
  return opened;
}

test("by default a long outage loses nothing, and keeps the order", async () => {
  let isDown = true;
  const { send, tried, taken, passTime, drops, notifications } = open(() => (isDown ? DOWN : undefined));
  send("a critical", "b critical", "a ok");
  await passTime(() => tried.length > 50);
  isDown = false;
  await passTime(() => taken.length === 3);
  expect([taken, drops()]).toEqual([["a critical", "b critical", "a ok"], {}]);
  expect(notifications.at(-1).delivery).toEqual({ state: "sent", attempts: tried.length - 2, lastFailure: "down" });
});

test("a notice that the receiver chokes on is given up, but only once another has passed", async () => {
  const choke = (word) => (word === "a critical" ? { ...DOWN, mayBeTheNotice: true } : undefined);
  const { send, tried, taken, passTime, drops } = open(choke);
  send("a critical", "a ok");
  await passTime(() => tried.length > 50);
  expect([taken, drops()]).toEqual([[], {}]);
  send("b critical");
  await passTime(() => taken.length === 2);
  expect([taken, drops()]).toEqual([["b critical", "a ok"], { "sink:q/retries_exhausted": 1 }]);
});

test("a receiver that fails at random loses no resolution, and one that chokes on it holds up no other", async () => {
  let lets = () => false;
  const answer = (word) => (lets(word) ? undefined : { ...DOWN, mayBeTheNotice: true });
  const { send, tried, taken, passTime, drops } = open(answer);
  send("a ok", "b critical", "c critical");
  await passTime(() => tried.length > 30);
  lets = (word) => word !== "a ok" || taken.length === 2;
  await passTime(() => taken.length === 3 || Object.keys(drops()).length > 0);
  expect([taken.at(-1), drops()]).toEqual(["a ok", {}]);

  lets = (word) => word !== "d ok";
  send("d ok", ...Array.from({ length: 30 }, (_, host) => `${host} critical`));
  await passTime(() => taken.length === 33);
  expect([taken.length, drops()]).toEqual([33, { "sink:q/retries_exhausted": 1 }]);
});

test("a call with one attempt is not repeated after kill -9 or a stop, though the streams give it again", async () => {
  const settings = { retry: { attempts: 1 } };
  let killed;
  const first = open((word, stop) => ((killed = snapshot(first.folder)), hang(word, stop)), settings);
  const notices = ["a up", "b down"].map(noticeFor);
  for (const notice of notices) first.sink.notify(notice);
  await spinUntil(() => killed);
  await first.sink.close(0);
  for (const folder of [killed, first.folder]) {
    for (const expected of [["b down"], []]) {
      const { sink, tried } = open(() => undefined, settings, folder);
      for (const notice of notices) sink.notify(notice);
      await sink.close(Infinity);
      expect(tried).toEqual(expected);
    }
  }
});

test("a limit of attempts holds across a restart, and a stop does not wait for a receiver that is down", async () => {
  const settings = { retry: { attempts: 3 } };
  const first = open(() => DOWN, settings);
  first.send("a critical");
  await first.sink.close(Infinity);
  const { tried, passTime, drops } = open(() => DOWN, settings, first.folder);
  await passTime(() => drops()["sink:q/retries_exhausted"]);
  expect([first.tried.length, tried.length]).toEqual([1, 2]);
});

test.each([
  ["refuses a new alert", ["e critical"], ["a critical", "b critical", "c critical", "d critical"]],
  ["refuses an ok that resolves nothing", ["e ok"], ["a critical", "b critical", "c critical", "d critical"]],
  ["gives an alert's place to its resolution", ["c ok"], ["a critical", "b critical", "d critical", "c ok"]],
  ["resolves the alert that is being sent", ["a ok"], ["a critical", "c critical", "d critical", "a ok"]],
  ["resolves an alert from before a restart", ["old ok"], ["a critical", "c critical", "d critical", "old ok"]],
  ["keeps resolutions", ["b ok", "old ok", "a ok", "e critical"], ["a critical", "b ok", "old ok", "a ok"]],
])("a full queue %s", async (_title, more, expected) => {
  const before = open(() => undefined);
  before.send("old critical");
  await before.sink.close(Infinity);
  const { sink, send, tried, drops, folder } = open(hang, { queueSize: "1kB" }, before.folder);
  send("a critical", "b critical", "c critical", "d critical");
  await spinUntil(() => tried.length === 1);
  send(...more);
  await sink.close(0);
  expect([(await drain(folder)).taken, drops()]).toEqual([expected, { "sink:q/queue_full": more.length }]);
});

test("a full queue keeps the resolution of an alert that differs from a later one in its tags alone", async () => {
  const { sink, send, folder } = open(hang, { queueSize: "1kB" });
  send("d critical", "b critical");
  sink.notify(noticeOf({ host: "a", state: "ok", tags: ["x"], time: 1 }));
  sink.notify(noticeOf({ host: "a", state: "critical", tags: ["y"], time: 1 }));
  send("c critical");
  await sink.close(0);
  expect((await drain(folder)).taken).toContain("a ok");
});

test("an alert that a full queue refused does not come back after kill -9, to outdate its resolution", async () => {
  const settings = { queueSize: "1kB" };
  const notices = ["a warning", "b up", "c up", "d up", "e up", "a critical", "a ok"].map(noticeFor);
  const before = open(() => undefined);
  before.sink.notify(notices.shift());
  await before.sink.close(Infinity);
  for (let run = 0; run < 2; run++) {
    const { sink } = open(hang, settings, before.folder);
    for (const notice of notices) sink.notify(notice);
    await sink.close(0);
  }
  expect((await drain(before.folder)).taken.at(-1)).toBe("a ok");
});

test("a storm that fills the queue does not make it forget which alert is open", async () => {
  const { sink, send, taken, notifications } = open(
    (word, stop) => (word === "a critical" ? undefined : hang(word, stop)),
    { spool: { enabled: false } },
  );
  send("a critical");
  await spinUntil(() => taken.length === 1);
  for (let host = 0; notifications[0].delivery.state !== "dropped"; host++) send(`${host} critical`);
  sink.notify(noticeOf({ host: "a", state: "ok", description: "well again".repeat(30), time: 1 }));
  expect(sink.status()[0].heldPoints).toBeGreaterThan(10_000);
  expect(notifications[0]).toMatchObject({ host: "a", delivery: { state: "waiting" } });
});

test("a disk that hangs holds up neither the receiver nor the streams", async () => {
  const append = vi.spyOn(Spool.prototype, "append").mockReturnValueOnce(new Promise(() => {}));
  onTestFinished(() => append.mockRestore());
  const { sink, send, taken, drops } = open((word, stop) => (word === "a up" ? undefined : hang(word, stop)));
  send("a up", "b up");
  const stored = sink.stored();
  await spinUntil(() => taken.length === 1);
  await vi.advanceTimersByTimeAsync(2000);
  await stored;
  await Promise.all([sink.close(0), vi.advanceTimersByTimeAsync(500)]);
  expect([sink.status()[0].spool.isWorking, drops()]).toEqual([false, { "sink:q/shutdown": 1 }]);
});

test("after a disk has filled up, a restart does not repeat an alert whose resolution was sent", async () => {
  let isDown = true;
  const { sink, send, taken, passTime, folder } = open(() => (isDown ? DOWN : undefined));
  send("a critical");
  await sink.stored();
  const append = vi.spyOn(Spool.prototype, "append").mockRejectedValue(Object.assign(new Error(), { code: "ENOSPC" }));
  send("a ok");
  isDown = false;
  await passTime(() => taken.length === 2);
  await sink.close(Infinity);
  append.mockRestore();
  expect([taken.length, (await drain(folder)).taken]).toEqual([2, []]);
});

test("damage costs only the notice that it hits, and is counted once", async () => {
  const { sink, send, folder } = open(hang);
  send("first up", "second up", "third up");
  await sink.close(0);
  const path = join(folder, readdirSync(folder)[0]);
  writeFileSync(path, readFileSync(path, "latin1").replace("second", "secund"), "latin1");
  const { taken, drops } = await drain(folder);
  expect([taken, drops()]).toEqual([["first up", "third up"], { "sink:q/spool_damaged": 1 }]);
  expect((await drain(folder)).drops()).toEqual({});
});

test("the latest notifications are few and short", async () => {
  const { send, notifications } = open(hang);
  for (let number = 0; number < 150; number++) send(`${"h".repeat(10_000)} ${number}`);
  expect(notifications).toHaveLength(100);
  expect(notifications[0]).toMatchObject({ sink: "q", host: `${"h".repeat(199)}…`, service: null, state: "149" });
});

test("no secret is stored, and a sink of another type or address is not given what another left", async () => {
  const url = `http://127.0.0.1:${await freePort()}/s3cret`;
  const secrets = { secrets: { key: "s3cret" }, headers: { key: "s3cret" }, body: { key: "{{secrets.key}}" } };
  const first = await openSinks({ pager: { type: "webhook", url, ...secrets } });
  first.sinks.notify("pager", noticeFor("web1 critical"));
  await first.close();
  const folder = join(first.dataDir, "notices/pager.webhook");
  const stored = readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), "latin1"))
    .join();
  expect([stored.includes("web1"), stored.includes("s3cret")]).toEqual([true, false]);
  // An earlier release looks for points there.
  expect(existsSync(join(first.dataDir, "spool"))).toBe(false);

  const receiver = await httpReceiver();
  const hook = { type: "webhook", url: receiver.url };
  const others = { pager: { type: "alertmanager", urls: [receiver.url] }, other: hook };
  const { sinks, apply, warnings } = await openSinks(others, first.dataDir);
  await sinks.settleOrphans();
  await sinks.settleOrphans();
  expect([warnings(), receiver.requests]).toEqual([[expect.stringContaining(`${folder} holds alerts`)], []]);
  await apply({ pager: hook });
  await sinks.settleOrphans();
  await apply({});
  mkdirSync(join(folder, "../not-ours"));
  await sinks.settleOrphans();
  expect([receiver.requests.length, readdirSync(join(folder, ".."))]).toEqual([1, ["not-ours"]]);
});

test("the first format opens, and a later one is left alone", async () => {
  const { url, requests } = await httpReceiver();
  const dataDir = scratchFolder();
  cpSync(projectFile("tests/fixtures/notices-1"), join(dataDir, "notices"), { recursive: true });
  const configs = { pager: { type: "webhook", url, retry: { attempts: 5 } } };
  const { sinks, close } = await openSinks(configs, dataDir);
  sinks.notify("pager", { ...noticeFor("web0 critical"), id: "0".repeat(32) });
  await close();
  expect(requests.map(({ headers, body }) => [headers["idempotency-key"], body])).toEqual([
    ["1".repeat(32), { host: "web1", service: "disk é", state: "critical", metric: 0.5, time: 1_700_000_000 }],
    ["2".repeat(32), { host: "web1", service: "disk é", state: "ok", metric: 0.5, time: 1_700_000_000 }],
  ]);
  expect(sinks.notifications[1]).toMatchObject({ time: 1_700_000_000, stream: "disks", delivery: { attempts: 2 } });

  writeFileSync(join(dataDir, "notices/pager.webhook/000000000000999.seg"), Buffer.from([2, 83, 80, 79, 76, ~2]));
  await expect(openSinks(configs, dataDir)).rejects.toThrow(/from a later statsgate/);
});
