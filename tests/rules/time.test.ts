import { expect, onTestFinished, test } from "vitest";
import { START, StreamsRoom } from "../support/streams-room.js";

async function start(streams, more = {}) {
  const room = await new StreamsRoom({ streams, ...more }).start();
  onTestFinished(() => room.close());
  return room;
}

const page = { output: "pager" };
const metrics = (room) => room.notices.map(({ events }) => events.at(-1).metric);
const silence = { keep: [{ where: 'state != "expired"' }, "index"], gone: [{ where: 'state = "expired"' }, page] };

test("an event from the future takes no window from the others, names its host, and leaves with its own time", async () => {
  const room = await start({ mean: [{ "moving-time-window": 30 }, "coll-mean", page], all: ["index"] });
  await room.send([
    { host: "a", metric: 9 },
    { host: "fast", metric: 0, time: START + 50 },
    { host: "b", metric: 9 },
  ]);
  expect([metrics(room), room.drops]).toEqual([[9, 4.5, 6], {}]);
  expect([...room.tasks.engine.indexed()].map(({ time }) => time - START)).toEqual([0, 50, 0]);
  expect(room.tasks.engine.counts.offClocks).toEqual([{ host: "fast", seconds: 50 }]);
  expect(room.notes).toMatchObject([{ message: 'The clock of host "fast" seems 50 s ahead of this one' }]);
});

test.each([{ "above-dt": { threshold: 1, duration: 120 } }, { stable: { dt: 120, field: "metric" } }])(
  "one old event is no time in which something held, but old data in steps is: %j",
  async (step) => {
    const room = await start({ a: [{ by: "host" }, step, { throttle: { count: 1, duration: "1d" } }, page] });
    const from = (host, ...times) => times.map((time) => ({ host, metric: 5, time }));
    await room.send([...from("unset", 30, START), ...from("replayed", 30, 100, 170)]);
    expect(room.pages).toEqual(["replayed"]);
    room.wait(121);
    await room.send({ host: "unset", metric: 5 });
    expect(room.pages).toEqual(["replayed", "unset"]);
  },
);

test("a host whose clock is slow is not silent, counts in a shared window, and is missed when it stops", async () => {
  const count = [{ where: "metric = 1" }, { "aggr-sum": 20 }, page];
  const room = await start({ ...silence, count });
  for (let second = 0; second < 40; second += 10) {
    await room.send([
      { host: "good", metric: 1, ttl: 1000 },
      { host: "slow", metric: 1, ttl: 15, time: room.wall - 90 },
    ]);
    await room.flush(10);
  }
  // Only its second event shows that it is no replay.
  expect([metrics(room), room.drops]).toEqual([[3, 4], { late: 1 }]);
  expect(room.tasks.engine.counts.offClocks).toEqual([{ host: "slow", seconds: -90 }]);
  await room.flush(6);
  expect(room.pages.slice(2)).toEqual(["slow expired"]);
});

test("the first hosts whose clocks are off each get a line in the log, and the rest are held back", async () => {
  const room = await start({ a: [] });
  await room.send(Array.from({ length: 50 }, (_, at) => ({ host: `h${at}`, time: START + 3600 })));
  expect(room.notes).toHaveLength(11);
});

test("a host whose clock is set back is heard again from its second event", async () => {
  const room = await start({ a: [{ by: "host" }, { "above-dt": { threshold: 1, duration: 15 } }, page] });
  for (const behind of [0, 3600, 3600]) {
    await room.send({ host: "x", metric: 5, time: room.wall - behind });
    room.wait(10);
  }
  expect(room.pages).toEqual(["x"]);
});

test("a ttl runs from the arrival, for the steps that hold events too", async () => {
  const room = await start({ a: ["not-expired", { coalesce: 10 }, "coll-count", page] });
  await room.send([
    { host: "a", ttl: 15 },
    { host: "b", ttl: 15, time: START - 20 },
  ]);
  await room.flush(30);
  expect(metrics(room)).toEqual([2]);
});

test("of two events within a second the index keeps the later arrival, and it honours any ttl", async () => {
  const room = await start(silence);
  room.wait(0.9);
  await room.send([
    { host: "a", state: "critical" },
    { host: "a", state: "ok", time: START, ttl: Infinity },
    { host: "b", ttl: -1 },
  ]);
  await room.flush(1e6);
  expect([[...room.tasks.engine.indexed()], room.pages]).toMatchObject([[{ state: "ok" }], ["b expired"]]);
});

test("a clock that was set back while the gateway was away delays nothing", async () => {
  const room = await start(silence);
  await room.send({ host: "a", ttl: 60 });
  await room.restart({ secondsAway: -86_400 });
  await room.flush(61);
  expect(room.pages).toEqual(["a expired"]);
});

test("a stream that is no default gets only what is addressed to it, and sums old data as a test would", async () => {
  const sums = [{ "aggr-sum": 10 }, page];
  const room = await start({ old: { steps: sums, default: false }, live: ["index"] });
  const old = (second, metric, more) => ({ metric, time: START - 86_400 + second, ...more });
  await room.send([old(1, 1), { metric: 50, time: 1000 * START }], { stream: "old" });
  expect(room.drops).toEqual({ bad_time: 1 });
  await room.send({ metric: 100, attributes: { stream: "stdout" } });
  await room.flush(3600);
  await room.restart({ secondsAway: 60 });
  await room.send(old(5, 2, { attributes: { stream: "old" } }), { killed: "before" });
  await room.send(old(11, 4), { stream: "old" });
  await room.flush(3600);
  expect(room.notices).toMatchObject([{ events: [{ metric: 3, time: START - 86_390 }] }]);
  await room.send({ host: "only" }, { stream: "live" });
  expect([...room.tasks.engine.indexed()]).toMatchObject([{ host: "only" }]);
});

test.each([
  ["maxForks", [{ by: "host" }], "fork_limit"],
  ["maxIndexEvents", [{ index: "host" }], "index_limit"],
  ["maxHeldEvents", [{ "moving-event-window": 9 }], "window_limit"],
])("a stream at %s mutes no other, and says so in an event", async (key, steps, reason) => {
  const streams = {
    flood: [{ where: 'service = "req"' }, ...steps],
    alert: [{ where: 'service = "disk"' }, ...steps, page],
    limits: [{ where: 'service = "statsgate.limit" and in = "flood"' }, page],
  };
  const room = await start(streams, { rules: { [key]: 2, defaultTtl: "1h" } });
  await room.send([...["a", "b", "c", "d"].map((host) => ({ host, service: "req" })), { host: "db", service: "disk" }]);
  await room.restart();
  await room.flush(301);
  expect([room.pages, room.drops]).toEqual([["critical", "db", "ok"], { [reason]: 2 }]);
});

test("a stream that fills the memory for forks leaves another its share", async () => {
  const streams = {
    flood: [{ where: "metric = 1" }, { by: "host" }],
    alert: [{ where: "metric = 2" }, { by: "host" }, page],
  };
  const room = await start(streams, { rules: { maxMemory: "256MB" } });
  room.tasks.engine.runtime.budgets.forks.limit = 20_000;
  await room.send([
    ...Array.from({ length: 30 }, (_, at) => ({ host: `${at}`, metric: 1 })),
    { host: "db", metric: 2 },
  ]);
  expect([room.pages, Object.keys(room.drops)]).toEqual([["db"], ["fork_memory"]]);
});

test("a trace says how far events came", async () => {
  const split = [{ where: "metric > 5", steps: [page] }, {}];
  const room = await start({ a: [{ where: "metric > 0" }, { by: "host" }, { split }] });
  await room.send([0, 1, 9].map((metric) => ({ host: `h${metric}`, metric })));
  const { trace } = await room.do({ kind: "trace", name: "a" });
  expect(
    trace.map(({ number, params, when, received, passed, last }) => [
      number,
      params,
      when,
      received,
      passed,
      last.host,
    ]),
  ).toEqual([
    ["1", "metric > 0", undefined, 3, 2, "h9"],
    ["2", "host", undefined, 2, 2, "h9"],
    ["3", "", undefined, 2, 2, "h9"],
    ["3.1.1", "pager", "metric > 5", 1, 1, "h9"],
  ]);
});
