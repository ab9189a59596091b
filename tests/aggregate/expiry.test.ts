import { expect, test } from "vitest";
import { runAtOnce } from "../../src/base/slices.js";
import { statsdHarness } from "../support/statsd.js";

const names = (stem, count) => Array.from({ length: count }, (_, n) => `${stem}${n}`);

test("lines that come between the steps of an expiry reach their own series, then and later", () => {
  const harness = statsdHarness({ statsd: { expireAfter: { counters: "1s" } } });
  const old = names("old", 3000);
  // A packed line is found by its spelling, and a plain one by its shortcut.
  for (const name of old) harness.send(`${name}:1|c\n${name}:1:1|c`);
  for (let window = 0; window < 2; window++) runAtOnce(harness.close([]));

  const expected = {};
  const count = (name, line, amount) => {
    harness.send(`${name}:${line}`);
    expected[`stats_counts.${name}`] = (expected[`stats_counts.${name}`] ?? 0) + amount;
  };
  let steps = 0;
  for (const expiry = harness.aggregator.expire(); !expiry.next().done; steps++) {
    for (const at of [4 * steps, 2900 - 4 * steps]) {
      count(old[at], "1|c", 1);
      count(old[at + 1], "1:1|c", 2);
      // These teach a spelling, and are refused, so their series is still idle.
      harness.send(`${old[at + 2]}:1e308|c|@0.01`, `${old[at + 3]}:1e308:1e308|c|@0.01`);
    }
  }
  expect(steps).toBeGreaterThan(10);
  expect(harness.limit.held).toBeLessThanOrEqual(8 * steps);

  for (const name of names("new", 3000)) count(name, "7|c", 7);
  for (const name of old) {
    count(name, "1|c|@0.01", 100);
    count(name, "1:1|c", 2);
  }
  const counts = Object.entries(harness.flush()).filter(([path]) => path.startsWith("stats_counts"));
  expect(Object.fromEntries(counts)).toEqual(expected);
});
