import { expect, test, vi } from "vitest";
import { checkConfig } from "../../../src/config/check.js";
import { Line } from "../../../src/sources/statsd/line.js";
import { statsdHarness } from "../../support/statsd.js";

test("a plain line that came before skips the full parser, whatever the lengths of its name and tail", () => {
  const { send, flush } = statsdHarness();
  const lengths = Array.from({ length: 20 }, (_, n) => n + 1);
  const lines = (value) =>
    lengths.flatMap((name) => lengths.map((tag) => `${"n".repeat(name)}:${value}|c|@0.5|#k:${"v".repeat(tag)}`));
  send(lines(1).join("\n"));
  const read = vi.spyOn(Line.prototype, "read");
  for (const value of ["2", "0.25", "-1", "1e1", "1234567890"]) send(lines(value).join("\n"));
  expect(read).not.toHaveBeenCalled();
  read.mockRestore();
  expect(Object.values(flush()).sort()).toEqual([
    ...Array(400).fill(1_234_567_902.25),
    ...Array(400).fill(2_469_135_804.5),
  ]);
});

test("no known line becomes text again, in any form", () => {
  const { send } = statsdHarness();
  const lines = (n) =>
    `a:${n}|c|@0.${n}\nb:${n}:2|ms\nc:user${n}|s|#k:v\nd*:${n}|g\ne:0.12345678901234567${n}|ms|c:${n}`;
  send(lines(1), lines(2));
  const toString = vi.spyOn(Buffer.prototype, "toString");
  send(lines(3));
  const calls = toString.mock.calls.length;
  toString.mockRestore();
  expect(calls).toBe(0);
});

test("names whose bytes compare badly as doubles are still counted", () => {
  const { send, flush, source } = statsdHarness();
  for (const bytes of [Buffer.alloc(8), Buffer.alloc(8, 0xff)]) {
    for (let n = 0; n < 3; n++) send(Buffer.concat([bytes, Buffer.from("a:1|c")]));
  }
  expect(flush()).toMatchObject({ "stats_counts.a": 3, "stats_counts.ÿÿÿÿÿÿÿÿa": 3 });
  expect(source.finder.shortcuts.table.size).toBe(0);
});

test("a series that comes twice in its first batch, or again after it expired, is learnt once", () => {
  const { send, flush, source } = statsdHarness({ statsd: { expireAfter: { counters: 0 } } });
  // Enough stays for the table to keep the removed entry, whose hash the next one shares.
  send("kept1:1|g\nkept2:1|g\nkept3:1|g");
  const read = vi.spyOn(Line.prototype, "read");
  for (let round = 1; round <= 2; round++) {
    send("a:1|c\na:2|c", "a:4|c");
    expect([flush()["stats_counts.a"], flush()["stats_counts.a"]]).toEqual([7, undefined]);
    expect(read).toHaveBeenCalledTimes(round);
  }
  read.mockRestore();

  send("a:1|c");
  const search = vi.spyOn(source.finder.shortcuts, "search");
  send("a:1|c");
  expect(search).not.toHaveBeenCalled();
});

test("a known line that is refused is reported, and spoils none in its batch", () => {
  const { send, sendBatch, flush, source, drops } = statsdHarness({ statsd: { timerStats: ["count", "lower"] } });
  send("c:1e308|c\ng:1e308|g\nt:5|ms\nh:5|h");
  sendBatch("c:1e308|c\nc:-1e308|c", "g:+1e308|g\ng:3|g", "t:-1|ms\nt:2|ms", "h:-1|h");
  expect(flush()).toMatchObject({
    "stats_counts.c": 0,
    "stats.gauges.g": 3,
    "stats.timers.t.lower": 2,
    "stats.timers.h.lower": -1,
  });
  expect([source.received, source.badLines, Object.keys(drops()).length]).toEqual([11, 3, 2]);
});

test("a line of the greatest length is read after a batch's worth of long keys", () => {
  const { sendBatch, flush, source } = statsdHarness();
  const long = `${"n".repeat(200)}:1|c|${"x".repeat(16_100)}`;
  const longest = "a:1|c|".padEnd(65_536, "x");
  for (let round = 0; round < 2; round++) sendBatch(long, longest, long);
  expect([flush()["stats_counts.a"], source.received, source.fastPath.lines]).toEqual([2, 6, 4]);
});

test("the datagrams of a batch are looked up together", () => {
  const { sendBatch, source } = statsdHarness();
  const guess = vi.spyOn(source.finder.shortcuts, "guess");
  sendBatch("a:1|c", "b:1|c\nc:1|c", "d:1|c");
  expect(guess.mock.calls).toEqual([[4]]);
});

test("a known timer for which the budget has no room is reported, and still counted", () => {
  const { sendBatch, flush, drops } = statsdHarness({ statsd: { memory: { timers: "64kB" }, timerStats: ["count"] } });
  const lines = Array.from({ length: 600 }, (_, n) => `t${n}:1|ms`);
  sendBatch(...lines);
  const refused = drops()["statsd/timer_memory"];
  sendBatch(...lines);
  expect([refused > 0, drops()]).toEqual([true, { "statsd/timer_memory": 2 * refused }]);
  expect(Object.values(flush())).toEqual(Array(600).fill(2));
});

test("a known line follows new naming rules", () => {
  const { send, flush, source } = statsdHarness();
  send("a:1|c");
  source.reconfigure(checkConfig({ names: { rules: [{ rename: "a", to: "b" }] } }));
  send("a:2|c");
  expect(flush()).toMatchObject({ "stats_counts.a": 1, "stats_counts.b": 2 });
});

test("a Statsify annotation does not overtake an event in its batch", () => {
  const { sendBatch, annotations } = statsdHarness();
  const add = vi.spyOn(annotations, "add");
  sendBatch("_e{5,1}:first|x", "datagram:annotation-v1:\x06\0\0\0second\0\0\0\0");
  expect(add.mock.calls.map(([{ title }]) => title)).toEqual(["first", "second"]);
});
