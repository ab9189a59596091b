import { expect, test } from "vitest";
import { statsdHarness } from "../../support/statsd.js";

const stripping = (statsd = {}) => statsdHarness({ names: { stripDuplicates: "all" }, statsd });
const shared = ({ telemetry }) =>
  [...telemetry.dropCounts()].find(({ reason }) => reason === "path_shared")?.count ?? 0;

test.for([
  [["a.a.b:1|c", "a.b:2|c"], 1],
  [["a.b:1|c", "a.a.b:2|c"], 1],
  [["a.a.b:1|c", "a.b.b:2|c"], 1],
  [["a.a.b:1|c", "a.a.b:1|c|@0.5"], 0],
])("%j make one series, and %d report", ([lines, reports]) => {
  const gateway = stripping().send(...lines, ...lines);
  expect(shared(gateway)).toBe(reports);
  expect(gateway.flush()["stats_counts.a.b"]).toBe(6);
});

test("a series that has expired is no rival of the next in its slot", () => {
  const gateway = stripping({ expireAfter: { counters: 0 } }).send("a.a.b:1|c");
  for (let flushes = 0; flushes < 3; flushes++) gateway.flush();
  expect(shared(gateway.send("c.d:1|c", "a.b:1|c"))).toBe(0);
});
