import { expect, test } from "vitest";
import { NameCache } from "../../src/naming/name-cache.js";
import { sample, startSource as openCollectd } from "../sources/collectd/harness.js";
import { packet, startSource as openMetricsd, update } from "../sources/metricsd/packets.js";
import { gauge } from "../support/collectd-packets.js";

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
/** It cleans to nothing, so the paths stay short. */
const LONG_HOST = ".".repeat(1000);
/** A test cannot wait for the usual room to fill. */
const shrink = (limit) => Object.defineProperty(limit, "room", { value: 12_000 });

test("the name cache counts paths as well as spellings", () => {
  const cache = new NameCache();
  for (let n = 0; n < 17; n++) cache.remember(String(n), { path: "x".repeat(1_000_000) });
  expect([cache.get("0"), cache.get("16").path.length]).toEqual([undefined, 1_000_000]);
});

test("collectd's identifiers are limited by their size, however short their paths are", async () => {
  const { limit, send, drops } = await openCollectd();
  shrink(limit);
  send(sample({ host: LONG_HOST, values: times(30, gauge) }));
  expect([limit.held, drops()]).toEqual([23, { "collectd/series_limit": 7 }]);
});

test("so are MetricsD's", () => {
  const { limit, receive, drops } = openMetricsd();
  shrink(limit);
  receive(packet(LONG_HOST, ...times(30, (n) => update("gauge", `n${n}`, 1))));
  expect([limit.held, drops()]).toEqual([24, { "metricsd/series_limit": 6 }]);
});
