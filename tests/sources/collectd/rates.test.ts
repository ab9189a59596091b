import { afterEach, expect, test, vi } from "vitest";
import { absolute, counter, derive, gauge } from "../../support/collectd-packets.js";
import { scratchFile } from "../../support/scratch.js";
import { sample, startSource, T } from "./harness.js";

afterEach(() => vi.useRealTimers());

const every2s = (type, readings) => readings.map((value, at) => sample({ type, time: T + 2 * at, values: [value] }));

test.each([
  ["a COUNTER", "counter", [10, 30, 30].map(counter), [10, 0], {}],
  ["a 32-bit wrap", "counter", [2 ** 32 - 4, 6].map(counter), [5], {}],
  ["a 64-bit wrap", "counter", [2n ** 64n - 4n, 6].map(counter), [5], {}],
  ["a COUNTER across 2^63", "counter", [2n ** 63n - 1n, 2n ** 63n + 2n].map(counter), [1.5], {}],
  ["a DERIVE beyond 2^53", "derive", [2n ** 62n + 1n, 2n ** 62n + 4n].map(derive), [1.5], {}],
  ["a DERIVE across zero", "derive", [-3, 5].map(derive), [4], {}],
  ["a DERIVE that resets", "derive", [100, 4, 10].map(derive), [3], { "collectd/counter_reset": 1 }],
  ["a DERIVE of an unknown type that resets", "odd", [100, 4, 10].map(derive), [3], { "collectd/counter_reset": 1 }],
  ["an ABSOLUTE", "absolute", [7, 8, 2n ** 63n].map(absolute), [4, 2 ** 62], {}],
  ["a DERIVE that types.db calls a GAUGE", "gauge", [10, 30].map(derive), [10], {}],
  ["a rate above its range", "percent", [0, 1000, 1010].map(derive), [5], { "collectd/out_of_range": 1 }],
])("%s", async (_, type, readings, rates, otherDrops) => {
  const { values, drops } = await startSource();
  expect(values(...every2s(type, readings))).toEqual(rates);
  expect(drops()).toEqual({ "collectd/first_sample": 1, ...otherDrops });
});

test("a gauge passes from its first sample, if finite and in range", async () => {
  const { values, drops } = await startSource();
  expect(values(...every2s("humidity", [0, NaN, Infinity, -1, 101, 100].map(gauge)))).toEqual([0, 100]);
  expect(drops()).toEqual({ "collectd/nan": 1, "collectd/infinite": 1, "collectd/out_of_range": 2 });
});

test("a DERIVE with no minimum may fall", async () => {
  const { values } = await startSource({ types: [scratchFile("types.db", "drift value:DERIVE:U:U")] });
  expect(values(...every2s("drift", [10, 4].map(derive)))).toEqual([-3]);
});

test("a rate uses the fraction of the time", async () => {
  const { send } = await startSource();
  const points = send(sample({ time: T + 0.25, values: [derive(0)] }), sample({ time: T + 0.75, values: [derive(4)] }));
  expect(points).toEqual([{ path: "h.p.gauge", value: 8, time: T }]);
});

test("a repeated or older time gives no point and leaves the baseline", async () => {
  const { values, drops } = await startSource();
  const at = (time, total) => sample({ time, values: [derive(total)] });
  expect(values(at(T, 0), at(T, 500), at(T - 9000, 700), at(T + 10, 10))).toEqual([1]);
  expect(values(sample(), sample())).toEqual([1]);
  expect(drops()["collectd/stale_time"]).toBe(3);
});

test("a change of kind does not mix two readings", async () => {
  const { values } = await startSource();
  expect(values(...every2s("gauge", [gauge(1.5), derive(10), derive(12)]))).toEqual([1.5, 1]);
});

test("one time from the far future does not silence a series", async () => {
  vi.useFakeTimers({ now: T * 1000 });
  const { send, values } = await startSource();
  const at = (time, total) => sample({ time, values: [derive(total)] });
  send(at(T, 0), at(T + 1e8, 10));
  expect(values(at(T + 20, 20), at(T + 30, 50))).toEqual([3]);
});

test("a host whose clock is ahead still has its late packets refused", async () => {
  vi.useFakeTimers({ now: (T - 7200) * 1000 });
  const { send } = await startSource();
  expect(send(sample(), sample(), sample({ time: T - 10 }), sample({ time: T + 10 }))).toHaveLength(2);
});

test("two identifiers with one path keep their own baselines", async () => {
  const { send } = await startSource();
  const at = (typeInstance, time, total) => sample({ typeInstance, time, values: [derive(total)] });
  expect(send(at("a.b", T, 0), at("a b", T, 9000), at("a.b", T + 1, 1), at("a b", T + 1, 9002))).toEqual([
    { path: "h.p.gauge.a_b", value: 1, time: T + 1 },
    { path: "h.p.gauge.a_b", value: 2, time: T + 1 },
  ]);
});
