import { expect, test } from "vitest";
import { alignSeries, lonePoints } from "../../ui/chart/lines.js";
import { firstLine } from "../../ui/first-line.js";
import { formatValue } from "../../ui/format.js";
import { Rate } from "../../ui/status/rate.js";

test.for([
  [0, "0"],
  [0.1 + 0.2, "0.3"],
  [-1234, "-1.23k"],
  [999_999, "1M"],
  [0.00001234, "1.23e-5"],
  [1e300, "1e+300"],
  [null, "–"],
])("%s is shown as %s", ([value, text]) => {
  expect(formatValue(value)).toBe(text);
});

test.for([
  [["tcp://127.0.0.1:1", "udp://127.0.0.1:2"], "localhost", "/dev/udp/127.0.0.1/2'"],
  [["udp://0.0.0.0:8125"], "metrics.example", "/dev/udp/metrics.example/8125'"],
  [["udp://[::]:8125"], "localhost", "/dev/udp/127.0.0.1/8125'"],
  [["tcp://[::1]:8125"], "localhost", "/dev/tcp/::1/8125'"],
  [["udp://0.0.0.0:8125"], "a'$(b)", "/dev/udp/ab/8125'"],
  [["unix:///run/it's.sock"], "localhost", "-U '/run/it'\\''s.sock'"],
])("the first line for %j, seen from %s", ([listeners, host, end]) => {
  expect(firstLine(listeners, host).slice(-end.length)).toBe(end);
});

test("series of different steps share an axis, and only a value between gaps is lone", () => {
  const fine = [1, null, 2, 3, null].map((value, index) => [value, 10 * index]);
  const coarse = [4, 5, null].map((value, index) => [value, 20 * index]);
  const { times, lines } = alignSeries([fine, coarse].map((datapoints) => ({ target: "a", datapoints })));
  expect(times).toEqual([0, 10, 20, 30, 40]);
  expect(lines[1].values).toEqual([4, undefined, 5, undefined, null]);
  expect(lines.map(({ values }) => lonePoints(values))).toEqual([[0], []]);
});

test("a total that grows at each flush has a steady rate, and a restart gives no negative one", () => {
  const rate = new Rate();
  const rates = Array.from({ length: 50 }, (_, poll) => rate.read(2 * poll, 500 * Math.floor(poll / 5), 40, 10));
  expect(new Set(rates.slice(10))).toEqual(new Set([50]));
  expect(rate.read(1, 0, 40, 10)).toBeUndefined();
});
