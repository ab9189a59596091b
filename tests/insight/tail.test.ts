import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { statsdHarness } from "../support/statsd.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function watch(tail, filter = "") {
  const viewer = { entries: [], isBehind: false };
  const write = (line) => line.trim() && viewer.entries.push(JSON.parse(line));
  viewer.stop = tail.watch(filter, { write, isBehind: () => viewer.isBehind });
  return viewer;
}

test("it shows each line with its Graphite names or its fault, and aggregation is the same", () => {
  const { send, tail, flush } = statsdHarness({ names: { rules: [{ drop: "debug" }] } });
  const { entries } = watch(tail);
  send("a b:1|c|#k:v\na b:2|c|#k:v\n\nt:1|ms\r\nbad:x|c\ndebug:1|g");
  const counter = ["stats_counts.a_b;k=v", "stats.a_b;k=v"];
  expect(entries.map(({ input, paths, refused }) => [input, paths, refused])).toEqual([
    ["a b:1|c|#k:v", counter, undefined],
    ["a b:2|c|#k:v", counter, undefined],
    ["t:1|ms", ["stats.timers.t.*"], undefined],
    ["bad:x|c", [], "the value is not a finite number"],
    ["debug:1|g", [], "names.rules leave it out"],
  ]);
  expect(flush()["stats_counts.a_b;k=v"]).toBe(3);
});

test("a filter is text in the line or in a name, with * for anything", () => {
  const { send, tail } = statsdHarness();
  const viewers = ["API.*|c", "gauges.web", "(a+"].map((filter) => watch(tail, filter));
  send("api.hits:1|c\napi.depth:1|g\nweb:1|g");
  expect(viewers.map(({ entries }) => entries.map(({ input }) => input))).toEqual([["api.hits:1|c"], ["web:1|g"], []]);
});

test("a flood or a slow viewer is told how much was left out, and every line is still counted", () => {
  const { send, tail, flush } = statsdHarness();
  const [quick, slow] = [watch(tail), watch(tail)];
  slow.isBehind = true;
  for (let count = 0; count < 50; count++) send("a:1|c\n".repeat(1000));
  expect(tail.isWatched).toBe(false);
  vi.advanceTimersByTime(1000);
  expect([quick.entries.length, quick.entries.at(-1), slow.entries]).toEqual([201, { skipped: 49_800 }, []]);
  slow.isBehind = false;
  vi.advanceTimersByTime(1000);
  expect([slow.entries, flush()["stats_counts.a"]]).toEqual([[{ skipped: 50_000 }], 50_000]);
});

test("only the beginning of a large datagram is looked at, and looking goes on in the next turn", () => {
  const { send, tail, flush } = statsdHarness();
  const { entries } = watch(tail, "rare");
  send(`rare:1|c\n${"a:1|c\n".repeat(5000)}rare:2|c`);
  vi.advanceTimersByTime(1);
  send("rare:3|c");
  vi.advanceTimersByTime(1000);
  expect(entries.map(({ input, skipped }) => input ?? skipped)).toEqual(["rare:1|c", "rare:3|c", 2502]);
  expect(flush()).toMatchObject({ "stats_counts.a": 5000, "stats_counts.rare": 6 });
});

test("when the last viewer has gone nothing runs", () => {
  const { tail } = statsdHarness();
  const viewers = [watch(tail), watch(tail)];
  for (const { stop } of viewers) stop();
  expect([tail.isWatched, vi.getTimerCount()]).toEqual([false, 0]);
});
