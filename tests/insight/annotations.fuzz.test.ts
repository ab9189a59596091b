import fc from "fast-check";
import { expect, test } from "vitest";
import { statsifyAnnotation } from "../support/annotations.js";
import { statsdHarness } from "../support/statsd.js";

const text = fc.oneof(
  fc.string({ unit: "grapheme", maxLength: 20 }),
  fc.string({ unit: fc.constantFrom(..."|:#\n,d1é") }),
);

test("any title and message come through a Statsify datagram, and one that is cut short is counted", () => {
  fc.assert(
    fc.property(text, text, fc.integer({ min: 1, max: 8 }), (title, message, cut) => {
      const { send, annotations, drops, source } = statsdHarness();
      send(statsifyAnnotation(title, message), statsifyAnnotation(title, message).subarray(0, -cut));
      expect(annotations.all()).toEqual([{ time: expect.any(Number), title, message, tags: [] }]);
      expect([drops(), source.badLines]).toEqual([{ "statsd/bad_event": 1 }, 0]);
    }),
  );
});

test("any title and text come through a DogStatsD event, whose lengths count bytes", () => {
  const escaped = text.map((one) => one.replace(/[\\\r]/g, "").replaceAll("\n", "\\n"));
  fc.assert(
    fc.property(escaped, escaped, (title, message) => {
      const { send, annotations, flush } = statsdHarness();
      send(
        `_e{${Buffer.byteLength(title)},${Buffer.byteLength(message)}}:${title}|${message}|p:low|#a:b,c|d:1700000000\nx:1|g`,
      );
      const plain = (one) => one.replaceAll("\\n", "\n");
      expect(annotations.all()).toEqual([
        { time: 1_700_000_000, title: plain(title), message: plain(message), tags: ["a:b", "c"] },
      ]);
      expect(flush()).toEqual({ "stats.gauges.x": 1 });
    }),
  );
});

test("lengths may count characters too, and only the latest 5,000 are kept", () => {
  const { send, annotations, drops } = statsdHarness();
  for (let time = 1; time <= 5001; time++) send(`_e{5,1}:città|é|d:${time}`);
  expect([...annotations.between(0, 3)].map(({ time, title }) => [time, title])).toEqual([
    [2, "città"],
    [3, "città"],
  ]);
  expect(drops()).toEqual({ "annotations/oldest": 1 });
});
