import { expect, test } from "vitest";
import { readEntry } from "../../../src/sources/funnel/entry.js";
import { openSource } from "./harness.js";

test("numbers join StatsD's series, and a string becomes a state", () => {
  const { take, send, flush, events } = openSource();
  send("eu_1.web.hits:10|c", "eu_1.heat:5|g");
  const receipt = take("eu.1", [
    { name: "web/hits", kind: "counter" },
    { name: "/web//hits", kind: "counter", value: "2" },
    { name: "heat", kind: "gauge-double", value: "-0.5" },
    { name: "db time", kind: "timer", value: "20 milliseconds" },
    { name: "db/health", kind: "gauge-string", value: "critical" },
  ]);
  expect(receipt).toEqual({ accepted: 5, filtered: 0, rejected: 0, errors: [] });
  expect(flush()).toMatchObject({
    "stats_counts.eu_1.web.hits": 13,
    "stats.gauges.eu_1.heat": -0.5,
    "stats.timers.eu_1.db_time.upper": 20,
  });
  expect(events).toMatchObject([{ host: "eu.1", service: "db/health", state: "critical" }]);
});

test.each([
  ["5 minutes", 300_000],
  ["3 days", 259_200_000],
  ["1.5s", 1500],
  [" 1 milli ", 1],
  ["250 µs", 0.25],
  ["1e3 nanos", 0.001],
  ...[20, "20", "-1 ms", "1 mss", "1 constructor", "Inf", "1e308 days", null].map((value) => [value, undefined]),
])("the duration %j is %s ms", (value, milliseconds) => {
  expect(readEntry({ name: "t", kind: "timer", value }).value).toBe(milliseconds);
});

test("bad entries are named, and rules and the limit apply", () => {
  const names = { rules: [{ drop: "c.junk", source: "funnel" }] };
  const { take, drops, flush } = openSource({ names, limits: { maxSeries: 1 } });
  const counter = (name, value) => ({ name, kind: "counter", value });
  const sent = [
    null,
    { name: "k", kind: "set" },
    counter("v", ""),
    counter("/"),
    ...["junk", "a", "b"].map((name) => counter(name)),
  ];
  const { errors, ...counts } = take("c", sent);
  expect(counts).toEqual({ accepted: 1, filtered: 1, rejected: 5 });
  expect(errors.map(({ index, name }) => `${index} ${name}`)).toEqual(["0 undefined", "1 k", "2 v", "3 /", "6 b"]);
  const reasons = ["bad_entry", "bad_type", "bad_value", "empty_name", "rule", "series_limit"];
  expect(drops()).toEqual(Object.fromEntries(reasons.map((reason) => [`funnel/${reason}`, 1])));
  expect(flush()["stats_counts.c.a"]).toBe(1);
  expect(take("", Array(500).fill(0)).errors).toHaveLength(100);
});

const post = (metrics, tail = "") => ({ path: "/metrics", body: Buffer.from(JSON.stringify({ metrics }) + tail) });
const gauges = (count, value) => Array(count).fill({ name: "g", kind: "gauge-double", value });

test("posts are taken in order, and one that is malformed at its end takes nothing", async () => {
  const { funnel, flush } = openSource();
  const posts = [post(gauges(10_000, 1)), post(gauges(1, 2)), post(gauges(10_000, 3), "]")];
  const replies = await Promise.allSettled(posts.map((one) => funnel.takePost(one)));
  expect(replies.map(({ value, reason }) => value?.body.accepted ?? reason.message)).toEqual([
    10_000,
    1,
    expect.stringMatching(/not valid JSON: unexpected "]" at position \d+/),
  ]);
  expect(flush()).toEqual({ "stats.gauges.g": 2 });
});

test("waiting posts are limited in bytes, and a stop refuses those that have not begun", async () => {
  const { funnel, drops } = openSource();
  const stopping = new AbortController();
  const large = { ...post(gauges(1, 1), " ".repeat(1_040_000)), signal: stopping.signal };
  const replies = Array.from({ length: 40 }, () => funnel.takePost(large));
  stopping.abort();
  expect((await Promise.all(replies)).map(({ status }) => status)).toEqual([200, ...Array(39).fill(503)]);
  expect(drops()).toEqual({ "funnel/busy": 8, "funnel/not_ready": 31 });
  expect((await funnel.takePost(post(gauges(1, 1)))).status).toBe(200);
});
