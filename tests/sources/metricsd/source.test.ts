import { setImmediate as nextTurn } from "node:timers/promises";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Reservoir } from "../../../src/sources/metricsd/reservoir.js";
import { holdClock } from "../../support/clock.js";
import { clear, packet, remove, settingsOf, startSource, text, update } from "./packets.js";

beforeEach(() => {
  holdClock();
  vi.setSystemTime(1_800_000_000_000);
});
afterEach(() => vi.useRealTimers());

/** The last value of each path that is written in the next seconds. */
async function written({ points }, seconds = 10) {
  const { length } = points;
  for (let second = 0; second < seconds; second++) {
    vi.advanceTimersByTime(1000);
    await nextTurn();
  }
  return Object.fromEntries(points.slice(length).map(({ path, value }) => [path, value]));
}

test("counters run on and gauges stay, until a clear or a delete", async () => {
  const run = startSource();
  run.send(update("counter", "c", 2), update("counter", "c", 3), update("gauge", "g", 7), update("gauge", "g", -1.5));
  expect(await written(run)).toEqual({ "h.c": 5, "h.g": -1.5 });
  run.send(update("counter", "c", 1));
  expect(await written(run)).toEqual({ "h.c": 6, "h.g": -1.5 });
  run.send(clear("counter", "c"), remove("gauge", "g"), clear("meter", "unknown"), remove("meter", "unknown"));
  expect(await written(run)).toEqual({ "h.c": 0 });
  expect([run.limit.held, run.drops()]).toEqual([1, {}]);
});

test("a histogram gives its statistics, and only count and sum once cleared", async () => {
  const run = startSource();
  run.send(...[9, 1, 8, 2, 7, 3, 6, 4, 5].map((value) => update("histogram", "x", value)));
  expect(await written(run)).toEqual({
    ...{ "h.x.count": 9, "h.x.sum": 45, "h.x.min": 1, "h.x.max": 9, "h.x.mean": 5 },
    ...{ "h.x.stddev": expect.closeTo(Math.sqrt(7.5)), "h.x.perc_75": 7.5, "h.x.perc_85": 8.5, "h.x.perc_90": 9 },
    ...{ "h.x.perc_95": 9, "h.x.perc_99": 9, "h.x.perc_99_9": 9 },
  });
  run.send(clear("histogram", "x"));
  expect(await written(run)).toEqual({ "h.x.count": 0, "h.x.sum": 0 });
});

test("a meter's rates decay by their own minutes, and a timer counts calls", async () => {
  const run = startSource();
  run.send(update("meter", "m", 50), update("timer", "t", 30), update("timer", "t", 10));
  expect(await written(run)).toMatchObject({ "h.m.rate_1m": 5, "h.t.calls.rate_avg": 0.2, "h.t.histo.mean": 20 });
  run.send(clear("timer", "t"));
  expect(await written(run, 60)).toMatchObject({
    ...{ "h.m.count": 50, "h.m.rate_avg": 50 / 70, "h.m.rate_1m": expect.closeTo(5 / Math.E) },
    ...{ "h.m.rate_5m": expect.closeTo(5 * Math.exp(-1 / 5)), "h.m.rate_15m": expect.closeTo(5 * Math.exp(-1 / 15)) },
    ...{ "h.t.calls.count": 2, "h.t.histo.count": 0 },
  });
});

test.for([
  [[0x00, 0xff], 255],
  [[0x01, 0xff], -1],
  [[0x10, 0xff, 0xfe], 65_534],
  [[0x11, 0xff, 0xfe], -2],
  [[0x20, 0xff, 0, 0, 0], 255 * 2 ** 24],
  [[0x21, 0xff, 0, 0, 0], -(2 ** 24)],
  [[0x30, 0x80, 0, 0, 0, 0, 0, 0, 0], 2 ** 63],
  [[0x31, 0x80, 0, 0, 0, 0, 0, 0, 0], -(2 ** 63)],
  [[0x40, 0x3f, 0xc0, 0, 0], 1.5],
])("reads the number %j", async ([bytes, value]) => {
  const run = startSource();
  run.send([0x10, ...text("g", true), ...bytes], update("gauge", "next", 1));
  expect(await written(run)).toEqual({ "h.g": value, "h.next": 1 });
});

test("the largest priority picks the interval", async () => {
  const intervals = [
    { match: "h.**", interval: 5, priority: 1 },
    { match: "h.fast.*", interval: 2, priority: 2 },
  ];
  const run = startSource({ metricsd: { intervals } });
  run.send(update("gauge", "fast.a", 1), update("gauge", "b", 1));
  run.receive(packet("other", update("gauge", "c", 1)));
  await written(run);
  const times = (path) => run.points.filter((point) => point.path === path).map(({ time }) => time % 100);
  expect(["h.fast.a", "h.b", "other.c"].map(times)).toEqual([[2, 4, 6, 8, 10], [5, 10], [10]]);
});

test("names, rules, the limit and expiry apply", async () => {
  const names = { prefix: "p", hostTrim: ["com"], rules: [{ drop: "**.debug", source: "metricsd" }] };
  const run = startSource({ names, limits: { maxSeries: 1 }, metricsd: { expireAfter: "10s" } });
  run.receive(packet("web.shop.com", ...["web.a b", "debug", "more", ""].map((name) => update("gauge", name, 1))));
  expect(await written(run, 30)).toEqual({ "p.shop.web.a_b": 1 });
  expect([run.points.length, run.limit.held]).toEqual([2, 0]);
  expect(run.drops()).toEqual({ "metricsd/rule": 1, "metricsd/series_limit": 1, "metricsd/empty_name": 1 });
});

test.for([
  ["bad_command", [0x50]],
  ["bad_command", [0x03]],
  ["bad_number", [0x10, ...text("x"), 0x42]],
  ["bad_string", [0x11, 0, 1, 65, 66]],
  ["bad_string", [0x11, 0, 1, 0xff, 0]],
  ["truncated", [0x10, 0, 9, 65]],
  ["truncated", update("gauge", "x", 1).slice(0, -1)],
  ["not_finite", update("gauge", "good", NaN)],
  ["type_conflict", update("meter", "good", 5)],
  ["name_too_long", update("gauge", "x".repeat(2000), 5)],
])("counts %s, and keeps what came before", async ([reason, bytes]) => {
  const run = startSource();
  run.send(update("gauge", "good", 1), bytes);
  expect([await written(run), run.drops()]).toEqual([{ "h.good": 1 }, { [`metricsd/${reason}`]: 1 }]);
});

test("a reload keeps totals under new names and intervals, and a stop writes them", async () => {
  const run = startSource();
  run.send(update("counter", "c", 2), update("counter", "gone", 2));
  run.source.reconfigure(
    settingsOf({ metricsd: { interval: 1 }, names: { prefix: "p", rules: [{ drop: "h.gone" }] } }),
  );
  run.send(update("counter", "c", 1));
  expect(await written(run, 1)).toEqual({ "p.h.c": 3 });
  expect([[...run.source.heldNames()], run.limit.held, vi.getTimerCount()]).toEqual([["p.h.c"], 1, 1]);
  run.send(update("counter", "c", 1));
  await run.source.close();
  expect([run.points.at(-1).value, run.limit.held, vi.getTimerCount()]).toEqual([4, 0, 0]);
});

test("commands, a second reload and a stop find each series while a reload is still moving them", async () => {
  const run = startSource();
  const names = Array.from({ length: 1000 }, (_, n) => `c${n}`);
  for (const name of names) run.send(update("counter", name, 1));
  // Each look at the clock ends a slice.
  let now = performance.now();
  const clock = vi.spyOn(performance, "now").mockImplementation(() => ++now);
  for (const prefix of ["p", "q"]) {
    run.source.reconfigure(settingsOf({ names: { prefix } }));
    run.send(update("counter", "c0", 2), update("counter", "c998", 2), remove("counter", "c999"));
  }
  expect([...run.source.heldNames()]).toContain("h.c997");
  expect([run.source.seriesCount, run.limit.held]).toEqual([999, 999]);
  vi.advanceTimersByTime(10_000);
  await run.source.close();
  clock.mockRestore();

  const expected = names.slice(0, -1).map((name) => `q.h.${name} ${["c0", "c998"].includes(name) ? 5 : 1}`);
  // Once by the flush, and once by the stop.
  expect(run.points.map(({ path, value }) => `${path} ${value}`).sort()).toEqual([...expected, ...expected].sort());
  expect([run.limit.held, run.drops(), vi.getTimerCount()]).toEqual([0, {}, 0]);
});

test("a series keeps its path and total when a reload gives an older one the same path", async () => {
  const run = startSource();
  run.send(update("counter", "old", 100), update("counter", "new", 2));
  run.source.reconfigure(settingsOf({ names: { rules: [{ rename: "h.old", to: "h.new" }] } }));
  run.send(update("counter", "old", 1));
  expect([await written(run), run.drops(), run.limit.held]).toEqual([{ "h.new": 3 }, { "metricsd/path_taken": 1 }, 1]);
});

test("reservoirs keep to their budget, and favour recent values", () => {
  const budget = { most: 20_000, used: 0 };
  const [first, second] = [new Reservoir(budget), new Reservoir(budget)];
  for (let count = 0; count < 5000; count++) first.add(1);
  expect(budget.used).toBe(1020 * 16);
  for (let count = 0; count < 5000; count++) second.add(1);
  expect(budget.used).toBe(20_000);
  vi.advanceTimersByTime(3_600_000);
  for (let count = 0; count < 1028; count++) first.add(2);
  expect(first.quantiles([0])).toEqual([2]);
  for (const reservoir of [first, second]) reservoir.clear();
  expect(budget.used).toBe(0);
});

test("an address in a name stays whole, and two series on one path are named once", async () => {
  const run = startSource();
  run.send(...["to.10.0.0.1", "a.b", "a.a.b", "a.b", "a.a.b"].map((name) => update("gauge", name, 1)));
  expect(await written(run)).toEqual({ "h.to.10.0.0.1": 1, "h.a.b": 1 });
  expect(run.drops()).toEqual({ "metricsd/path_shared": 1 });
  expect(run.warnings()).toEqual([expect.stringContaining('"a.b" from "h" and "a.a.b" from "h"')]);
});

test("the last flush, whose window is not over, makes no events", async () => {
  const run = startSource();
  const emit = vi.spyOn(run.context, "emit");
  run.send(update("meter", "m", 1));
  await written(run);
  await run.source.close();
  expect(emit.mock.calls.map(([, events]) => events)).toEqual([undefined, []]);
});

test("while the sinks wait for a clock that was set back, the streams get each interval", async () => {
  const run = startSource();
  run.send(update("meter", "m", 50));
  await written(run);
  const emit = vi.spyOn(run.context, "emit");
  vi.setSystemTime(Date.now() - 30_000);
  expect(await written(run, 39)).toEqual({});
  const counts = emit.mock.calls.flatMap(([, events]) => events).filter(({ service }) => service === "h.m.count");
  expect(counts.map(({ time }) => time - 1_800_000_000)).toEqual([-10, 0, 10]);
  expect(await written(run, 1)).toMatchObject({ "h.m.rate_avg": 1 });
});

test("the last flush ends at the stop's deadline, and counts the series that it leaves", async () => {
  const run = startSource();
  for (let n = 0; n < 250; n++) run.send(update("gauge", `g${n}`, n));
  await run.source.close(performance.now());
  expect([run.points.length, run.drops(), run.limit.held]).toEqual([100, { "metricsd/shutdown": 150 }, 0]);
});
