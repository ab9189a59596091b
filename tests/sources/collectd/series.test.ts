import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { derive, gauge } from "../../support/collectd-packets.js";
import { deliver } from "../../support/block.js";
import { sample, startSource, T } from "./harness.js";

beforeEach(() => void vi.useFakeTimers({ toFake: ["performance"] }));
afterEach(() => vi.useRealTimers());

test("past the limit new series are refused and known ones go on, until an idle one expires", async () => {
  const { paths, drops, source } = await startSource({}, { maxSeries: 2 });
  const round = (time, ...hosts) => paths(...hosts.map((host) => sample({ host, time })));
  expect(round(T, "a", "b", "c")).toEqual(["a.p.gauge", "b.p.gauge"]);
  vi.advanceTimersByTime(3_599_000);
  await source.expire();
  expect(round(T + 1, "a", "c")).toEqual(["a.p.gauge"]);
  expect(drops()).toEqual({ "collectd/series_limit": 2 });
  vi.advanceTimersByTime(1000);
  await source.expire();
  expect(round(T + 2, "a", "c", "b")).toEqual(["a.p.gauge", "c.p.gauge"]);
});

test.each([
  [600, 1800],
  [1e9, 21 * 86_400],
])("a series with an interval of %i s is kept for %i s", async (interval, kept) => {
  const { send, source } = await startSource({ expireAfter: "1m" });
  send(sample({ interval }));
  vi.advanceTimersByTime((kept - 1) * 1000);
  await source.expire();
  expect(source.seriesCount).toBe(1);
  vi.advanceTimersByTime(1000);
  await source.expire();
  expect(source.seriesCount).toBe(0);
});

test("a long sweep lets packets in, and spares the series that they renew", async () => {
  const { send, source } = await startSource();
  const wide = (host, time) => sample({ host, time, values: Array(4000).fill(gauge(1)) });
  send(wide("a", T), wide("b", T), wide("c", T));
  vi.advanceTimersByTime(3_600_000);
  let now = performance.now();
  const ticking = vi.spyOn(performance, "now").mockImplementation(() => now++);
  const sweep = source.expire();
  ticking.mockRestore();
  expect(source.seriesCount).toBeGreaterThan(4000);
  send(wide("c", T + 1));
  await sweep;
  expect(source.seriesCount).toBe(4000);
});

test("a reload renames a series and keeps its baseline", async () => {
  const { send, reload } = await startSource({}, { maxSeries: 1 });
  send(sample({ values: [derive(0)] }));
  await reload({ converters: { p: "renamed" } }, { prefix: "pre" });
  expect(send(sample({ time: T + 2, values: [derive(6)] }))).toEqual([
    { path: "pre.h.renamed", value: 3, time: T + 2 },
  ]);
});

test("a reload releases what it now drops, and takes what it dropped before", async () => {
  const { paths, reload } = await startSource({ converters: { q: null } }, { maxSeries: 1 });
  const both = (time) => paths(sample({ time }), sample({ time, plugin: "q" }));
  expect(both(T)).toEqual(["h.p.gauge"]);
  await reload({ converters: { p: null } });
  expect(both(T + 1)).toEqual(["h.q.gauge"]);
});

test("closing gives every series back to the limit", async () => {
  const { send, source, limit } = await startSource({}, { maxSeries: 1 });
  send(sample());
  source.close();
  expect([limit.admit("a"), limit.admit("b")?.reason]).toEqual([undefined, "series_limit"]);
});

test("packets that come in one run are emitted together, in batches of bounded size, and none waits for more", async () => {
  const { source, points } = await startSource();
  deliver(source.receive, ...Array.from({ length: 600 }, (_, n) => sample({ time: T + n })));
  expect(points).toHaveLength(512);
  await Promise.resolve();
  expect(points.map(({ time }) => time - T)).toEqual(Array.from({ length: 600 }, (_, n) => n));
});
