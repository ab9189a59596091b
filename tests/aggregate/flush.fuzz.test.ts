import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { flushSteps } from "../../src/aggregate/flush.js";
import { PathClaims } from "../../src/aggregate/path-claims.js";
import { IDLE } from "../../src/aggregate/series-table.js";
import { SeriesWriter } from "../../src/aggregate/series-writer.js";
import { Statistics } from "../../src/aggregate/statistics.js";
import { runAtOnce } from "../../src/base/slices.js";
import { statsdHarness } from "../support/statsd.js";

/** Every path is made as a string, and claimed. */
function plainFlush({ types, time, namespace }) {
  const claims = new PathClaims(types, namespace);
  const [lines, drops] = [[], []];
  for (const type of types) {
    for (const [slot, due] of type.due.entries()) {
      if (!due) continue;
      const [, name, tags] = /^([^;]*)(.*)$/s.exec(type.series.seriesAt(slot));
      const statistics = new Statistics();
      type.report(slot, statistics);
      for (const [index, column] of statistics.columns.entries()) {
        const [path, value] = [claims.claim(type, column, name, tags), statistics.values[index]];
        if (path === undefined) drops.push("path_taken");
        else if (!Number.isFinite(value)) drops.push("not_finite");
        else lines.push([`${path} ${value} ${time}\n`, path, due === IDLE]);
      }
    }
  }
  return { lines, drops };
}

const writer = new SeriesWriter();

function realFlush(flush) {
  const [lines, drops] = [[], []];
  const deliver = (batch) => {
    for (let index = 0; index < batch.length; index++) {
      const line = batch.block.bytes.toString("utf8", batch.starts[index], batch.starts[index + 1]);
      lines.push([line, batch.pathAt(index), batch.idle[index] === 1]);
    }
  };
  runAtOnce(flushSteps(flush, deliver, { drop: ({ reason }) => drops.push(reason) }, writer));
  expect(new Set(lines.map(([, path]) => path)).size).toBe(lines.length);
  expect(lines.pop()[1]).toBe(flush.namespace.numStats);
  return { lines, drops };
}

const level = fc.constantFrom(
  ...["a", "é", "日本𠀀", "1", "stats", "gauges", "timers", "sets", "counters", "count", "rate", "statsd"],
);
const name = fc.oneof(
  fc.array(level, { minLength: 1, maxLength: 3 }).map((levels) => levels.join(".")),
  fc.constantFrom("a", "gauges.a", "sets.a.count", "timers.a.upper", "timers.a.histogram.bin_5", "a.count", "a.rate"),
  fc.constantFrom("statsd.numStats", "statsd.processing_time", "statsd.bad_lines_seen", "10.0.0.1", "é".repeat(90)),
  fc.constantFrom("a", "stats.a", "stats_counts.a"),
);
const affix = fc.constantFrom(null, null, "a", "é.stats", "stats", "stats_counts", "count", "10.0.0.1");
const typeLevel = (usual) => fc.constantFrom(usual, usual, "", "a", "gauges.a");
const settings = fc.record({
  names: fc.record({
    prefix: affix,
    postfix: affix,
    stripDuplicates: fc.constantFrom("all", "none"),
    style: fc.constantFrom("statsgate", "bucky"),
  }),
  statsd: fc.record({
    numStats: fc.constantFrom("all", "clients"),
    flushStats: fc.boolean(),
    timers: fc.constantFrom([], [{ match: "/^a/", bins: [5, "inf"], percentiles: [-50, 99.9] }]),
    namespace: fc.record({
      legacy: fc.boolean(),
      flushCounts: fc.boolean(),
      globalPrefix: typeLevel("stats"),
      prefixCounter: typeLevel("counters"),
      prefixGauge: typeLevel("gauges"),
      prefixTimer: typeLevel("timers"),
      prefixSet: typeLevel("sets"),
      prefixStats: typeLevel("statsd"),
    }),
  }),
});
const line = fc
  .tuple(
    name,
    fc.constantFrom(1, 7, 0.25, 1e200),
    fc.constantFrom("c", "g", "ms", "s"),
    fc.constantFrom("", "", "|#k:v", "|#ü:日本,a:a.a"),
  )
  .map(([name, value, type, tags]) => `${name}:${value}|${type}${tags}`);
const windows = fc.array(fc.array(line, { maxLength: 40, size: "max" }), { minLength: 1, maxLength: 3 });

test("a flush writes and drops what it would if every path were made as a string and claimed", () => {
  fc.assert(
    fc.property(settings, windows, (config, sent) => {
      const harness = statsdHarness(config);
      for (const lines of sent) {
        const flush = harness.send(...lines).aggregator.closeWindow({ time: 1000, seconds: 2 });
        expect(realFlush(flush)).toEqual(plainFlush(flush));
      }
    }),
  );
});

test.each([true, false])("usual series need no claim, where legacy is %s", (legacy) => {
  const harness = statsdHarness({ statsd: { namespace: { legacy } }, names: { prefix: "p", stripDuplicates: "all" } });
  const claim = vi.spyOn(PathClaims.prototype, "claim");
  const points = harness.send("shop.a:1|c", "shop.é:1|g|#k:v", "shop.a:1|ms", "shop.a:1|s", "gauges.b:1|g").flush();
  const claimed = claim.mock.calls.map(([, , name]) => name).filter((name) => !name.startsWith("statsd."));
  claim.mockRestore();
  expect(Object.keys(points)).toHaveLength(19);
  expect(claimed).toEqual(["gauges.b"]);
});
