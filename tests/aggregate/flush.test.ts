import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { runAtOnce } from "../../src/base/slices.js";
import { isOwn, statsdHarness } from "../support/statsd.js";

const ONE_OF_EACH = "c:4|c\ng:5|g\ns:x|s\nt:6|ms";
const timerStats = (statsd, datagram) => {
  const flush = statsdHarness({ statsd }).send(datagram).flush();
  return Object.fromEntries(Object.entries(flush).map(([path, value]) => [path.replace("stats.timers.", ""), value]));
};

describe("timers", () => {
  const TEN = "t:70:10:100:30:50:20:90:40:80:60|ms";

  test("every statistic", () => {
    expect(timerStats({}, TEN)).toEqual({
      "t.count": 10,
      "t.count_ps": 5,
      "t.lower": 10,
      "t.upper": 100,
      "t.sum": 550,
      "t.sum_squares": 38_500,
      "t.mean": 55,
      "t.median": 55,
      "t.std": Math.sqrt(825),
      "t.count_90": 9,
      "t.mean_90": 50,
      "t.upper_90": 90,
      "t.sum_90": 450,
      "t.sum_squares_90": 28_500,
    });
  });

  test("fractional, negative, repeated and empty percentiles", () => {
    const statsd = { percentiles: [99.9, -20, -100, 1, 50, 50], timerStats: ["upper_percent", "sum_percent"] };
    expect(timerStats(statsd, TEN)).toEqual({
      "t.upper_99_9": 100,
      "t.sum_99_9": 550,
      "t.lower_top20": 90,
      "t.sum_top20": 190,
      "t.lower_top100": 10,
      "t.sum_top100": 550,
      "t.upper_50": 50,
      "t.sum_50": 150,
    });
  });

  test("each setting comes from the first entry that has it", () => {
    const timers = [
      { match: "db.slow", percentiles: [50] },
      { match: "db.*", stats: "summary", percentiles: [99] },
      { match: "/size/", bins: [0.5, 2, "inf"] },
    ];
    expect(timerStats({ timerStats: "average", timers }, "db.slow:1:3|ms\nsize:0:0.5:1:2|h")).toEqual({
      "db.slow.count": 2,
      "db.slow.lower": 1,
      "db.slow.upper": 3,
      "db.slow.mean": 2,
      "db.slow.median": 2,
      "db.slow.upper_50": 1,
      "size.count": 4,
      "size.mean": 0.875,
      "size.histogram.bin_0_5": 1,
      "size.histogram.bin_2": 2,
      "size.histogram.bin_inf": 1,
    });
  });

  test("a large timer is sorted exactly, in many steps", () => {
    const count = 100_000;
    const { send, close } = statsdHarness({ statsd: { percentiles: [99.9] } });
    for (let n = 0; n < count; n += 1000)
      send(`t:${Array.from({ length: 1000 }, (_, i) => (((n + i) * 7919) % count) >> 1).join(":")}|ms`);
    const points = [];
    expect([...close(points)].length).toBeGreaterThan(12);
    expect(Object.fromEntries(points.map(({ path, value }) => [path.slice(15), value]))).toMatchObject({
      lower: 0,
      upper: 49_999,
      median: 24_999.5,
      upper_99_9: 49_949,
      sum_99_9: 49_949 * 49_950,
    });
  });
});

describe("names", () => {
  const paths = (settings) => {
    const statsd = { timerStats: ["mean"], ...settings.statsd };
    return Object.keys(
      statsdHarness({ ...settings, statsd })
        .send(`${ONE_OF_EACH}|#k:v`)
        .flushAll(),
    ).filter((path) => !/_(seen|received)/.test(path));
  };

  test("the prefix and postfix go around every path, before the tags", () => {
    expect(paths({ names: { prefix: "dc.1", postfix: "end" } })).toEqual([
      "dc.1.stats.c.end",
      "dc.1.stats_counts.c.end",
      "dc.1.stats.timers.t.mean.end;k=v",
      "dc.1.stats.gauges.g.end",
      "dc.1.stats.sets.s.count.end",
      "dc.1.statsd.numStats.end",
    ]);
  });

  test("empty prefixes leave no empty level", () => {
    const namespace = { legacy: false, globalPrefix: "", prefixCounter: "", prefixStats: "", flushCounts: false };
    expect(paths({ statsd: { namespace } })).toEqual([
      "c.rate",
      "timers.t.mean;k=v",
      "gauges.g",
      "sets.s.count",
      "numStats",
    ]);
  });

  test("stripDuplicates: all reaches across the namespace", () => {
    const { send, flush } = statsdHarness({ names: { stripDuplicates: "all" } });
    send("a.a.b:1|g\na.b:+2|g\ngauges.c:4|g");
    expect(flush()).toEqual({ "stats.gauges.a.b": 3, "stats.gauges.c": 4 });
  });

  test("where two types meet on a path, the gauge keeps it and the counter keeps its other one", () => {
    const { send, flush, drops } = statsdHarness();
    send("gauges.x:2|c\nx:7|g\ngauges.y:2|c");
    expect(flush()).toEqual({
      "stats.gauges.x": 7,
      "stats_counts.gauges.x": 2,
      "stats.gauges.y": 1,
      "stats_counts.gauges.y": 2,
    });
    expect(drops()).toEqual({ "flush/path_taken": 1 });
  });

  test("where a prefix puts the counts inside the rates, a path still stands once", () => {
    const { send, flush, drops } = statsdHarness({ names: { prefix: "stats", stripDuplicates: "all" } });
    send("x:2|c\nstats_counts.x:6|c\nstats_counts.y:8|c");
    expect(flush()).toEqual({ "stats.x": 1, "stats.stats_counts.x": 2, "stats.stats_counts.y": 4 });
    expect(drops()).toEqual({ "flush/path_taken": 3 });
  });

  test("in any namespace, each path that a series would give alone stands exactly once", () => {
    const level = fc.constantFrom(
      "a",
      "a",
      "count",
      "rate",
      "timers",
      "gauges",
      "stats",
      "histogram",
      "bin_1",
      "numStats",
      "statsd",
    );
    const line = fc
      .tuple(fc.array(level, { minLength: 1, maxLength: 3 }), fc.constantFrom("c", "g", "s", "ms"))
      .map(([levels, type]) => `${levels.join(".")}:1|${type}`);
    const prefix = fc.constantFrom("", "", "a");
    const namespace = fc.record({
      legacy: fc.boolean(),
      globalPrefix: prefix,
      prefixCounter: prefix,
      prefixTimer: prefix,
      prefixGauge: prefix,
      prefixSet: prefix,
    });
    const names = fc.record({ postfix: fc.constantFrom(null, "a"), stripDuplicates: fc.constantFrom("hosts", "all") });
    fc.assert(
      fc.property(fc.array(line, { minLength: 8, maxLength: 16 }), namespace, names, (lines, namespace, names) => {
        const expireAfter = { counters: 0, timers: 0, gauges: 0, sets: 0 };
        const statsd = { namespace, expireAfter, timerStats: ["count"], timers: [{ match: "**", bins: [1] }] };
        const { send } = statsdHarness({ statsd, names });
        const alone = lines.flatMap((one) => Object.keys(send(one).flushAll()));
        expect(new Set(Object.keys(send(...lines).flushAll()))).toEqual(new Set(alone));
      }),
    );
  });
});

describe("idle series", () => {
  const IDLE = {
    "stats.c": 0,
    "stats_counts.c": 0,
    "stats.gauges.g": 5,
    "stats.sets.s.count": 0,
    "stats.timers.t.count": 0,
    "stats.timers.t.count_ps": 0,
  };

  test("are written for an hour, and gauges for a day", () => {
    const { send, flush } = statsdHarness({ flushInterval: "30m" });
    send(ONE_OF_EACH).flush();
    expect([flush(), flush()]).toEqual([IDLE, IDLE]);
    for (let window = 3; window <= 48; window++) expect(flush()).toEqual({ "stats.gauges.g": 5 });
    expect(flush()).toEqual({});
  });

  test("with 0 are gone at once, and a gauge's delta starts from zero", () => {
    const { send, flush } = statsdHarness({ statsd: { expireAfter: { counters: 0, timers: 0, gauges: 0, sets: 0 } } });
    send(ONE_OF_EACH).flush();
    expect(send("g:+1|g").flush()).toEqual({ "stats.gauges.g": 1 });
    expect(flush()).toEqual({});
  });

  test("with never stay", () => {
    const { send, flush } = statsdHarness({ flushInterval: "1d", statsd: { expireAfter: { gauges: "never" } } });
    send("g:5|g").flush();
    for (let day = 0; day < 400; day++) flush();
    expect(flush()).toEqual({ "stats.gauges.g": 5 });
  });

  test("hand their slot on without their values, spelling or timer settings", () => {
    const statsd = {
      expireAfter: { timers: 0, gauges: 0 },
      timerStats: ["upper"],
      timers: [{ match: "old", stats: ["sum"] }],
    };
    const { send, flush, aggregator } = statsdHarness({ statsd });
    send("old:5|g\nold:5|ms").flush();
    flush();
    expect(send("new:+1|g\nnew:1|ms\nold:+2|g").flush()).toEqual({
      "stats.gauges.new": 1,
      "stats.gauges.old": 2,
      "stats.timers.new.upper": 1,
    });
    expect(aggregator.timers.series.slotCount).toBe(1);
  });
});

test("samples that come during a flush belong to the next window", () => {
  const { send, close, flush } = statsdHarness({ statsd: { timerStats: ["sum"] } });
  send(ONE_OF_EACH);
  const points = [];
  const steps = close(points);
  send("c:10|c\ng:10|g\ns:y|s\ns:z|s\nt:10|ms\nnew:1|g");
  runAtOnce(steps);
  const values = (flushed) =>
    ["stats_counts.c", "stats.gauges.g", "stats.sets.s.count", "stats.timers.t.sum", "stats.gauges.new"].map(
      (path) => flushed[path],
    );
  expect(values(Object.fromEntries(points.map(({ path, value }) => [path, value])))).toEqual([4, 5, 1, 6, undefined]);
  expect(values(flush())).toEqual([10, 10, 2, 10, 1]);
});

test("a reload during a flush changes the paths of the next", () => {
  const statsd = { timerStats: ["sum"] };
  const { send, close, aggregator } = statsdHarness({ statsd });
  send(ONE_OF_EACH).flush();
  send(ONE_OF_EACH);
  const points = [];
  const steps = close(points);
  const names = { prefix: "é", postfix: "z" };
  aggregator.reconfigure(statsdHarness({ names, statsd: { ...statsd, namespace: { legacy: false } } }).config);
  runAtOnce(steps);
  expect(points.map(({ path }) => path).filter((path) => !isOwn(path))).toEqual([
    "stats.c",
    "stats_counts.c",
    "stats.timers.t.sum",
    "stats.gauges.g",
    "stats.sets.s.count",
  ]);
  expect(send(ONE_OF_EACH).flush()).toEqual({
    "é.stats.counters.c.rate.z": 2,
    "é.stats.counters.c.count.z": 4,
    "é.stats.timers.t.sum.z": 6,
    "é.stats.gauges.g.z": 5,
    "é.stats.sets.s.count.z": 1,
  });
});

test("series that write no point do not hold reception up", () => {
  const { send, close, flush } = statsdHarness({ statsd: { timerStats: ["mean"] } });
  send(...Array.from({ length: 10_000 }, (_, n) => `t${n}:1|ms`));
  flush();
  const seenAtPauses = [0];
  let seen = 0;
  for (const steps = close([], () => seen++); !steps.next().done;) seenAtPauses.push(seen);
  seenAtPauses.push(seen);
  expect(seen).toBeGreaterThan(10_000);
  expect(Math.max(...seenAtPauses.slice(1).map((at, index) => at - seenAtPauses[index]))).toBeLessThan(2500);
});

test.for([
  ["etsy", [1, 2, 3, 10], { mean: 4, upper_90: 10, count_90: 4 }],
  ["bucky", [1, 2, 3, 10], { mean: 4, upper_90: 3, count_90: 3 }],
  ["bucky2", [1, 2, 3, 10], { mean: 2, upper_90: 3, count_90: 3 }],
  ["etsy", [7], { mean: 7, upper_90: 7, count_90: 1 }],
  ["bucky", [7], { mean: 7 }],
  ["bucky2", [7], { mean: 7, upper_90: 7, count_90: 1 }],
])("timerMath %s makes of %j: %j", ([timerMath, samples, expected]) => {
  const { send, flush } = statsdHarness({
    statsd: { timerMath, timerStats: ["mean", "upper_percent", "count_percent"] },
  });
  send(...samples.map((sample) => `t:${sample}|ms`));
  expect(flush()).toEqual(
    Object.fromEntries(Object.entries(expected).map(([stat, value]) => [`stats.timers.t.${stat}`, value])),
  );
});
