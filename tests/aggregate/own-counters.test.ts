import { expect, test } from "vitest";
import { restoreSample, savedWindow } from "../../src/aggregate/saved.js";
import { statsdHarness } from "../support/statsd.js";

const started = (numStats) => statsdHarness({ statsd: { numStats, namespace: { prefixStats: "" } } });

test.for([
  ["clients", "packets_received:7|c", 7],
  ["all", "other:7|c", 1],
])("a window saved with numStats: %s keeps own counters apart from a client's", ([numStats, line, packets]) => {
  const [before, after] = [started(numStats).send(line), started("clients")];
  before.aggregator.countTraffic();
  for (const entry of savedWindow(before.aggregator)) restoreSample(after.aggregator, entry);
  expect(after.flushAll()).toMatchObject({
    numStats: 1,
    "stats_counts.metrics_received": 1,
    "stats_counts.packets_received": packets,
  });
});
