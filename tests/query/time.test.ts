// graphite-web.test.ts compares Graphite's own forms with Graphite.
import { expect, test } from "vitest";
import { parseTime } from "../../src/query/time.js";
import { Zone } from "../../src/query/zone.js";

const seconds = (iso) => Date.parse(iso) / 1000;
const NOW = seconds("2026-03-18T10:20:30Z");

test.each([
  ["now", "2026-03-18T10:20:30Z"],
  ["-5m", "2026-03-18T10:15:30Z"],
  ["NOW - 5MIN", "2026-03-18T10:15:30Z"],
  ["12pm", "2026-03-18T12:00:00Z"],
  ["12:30AM yesterday", "2026-03-17T00:30:00Z"],
  ["1700000000.5", "2023-11-14T22:13:20Z"],
  ["2026-01-31", "2026-01-31T00:00:00Z"],
  ["2026-01-31 14:00", "2026-01-31T14:00:00Z"],
  ["2026-01-31T14:00:05.999Z", "2026-01-31T14:00:05Z"],
  ["2026-01-31T14:00:00-0330", "2026-01-31T17:30:00Z"],
  ["2026-01-31T14:00:00+02:00", "2026-01-31T12:00:00Z"],
  ["2026-01-31T14:00:00 02:00", "2026-01-31T12:00:00Z"],
])("%s is %s", (text, expected) => expect(parseTime(text, NOW + 0.7)).toBe(seconds(expected)));

test("a zone applies only to times that name none", () => {
  const zone = new Zone("Europe/Paris");
  expect(parseTime("2026-07-01T12:00", NOW, zone)).toBe(seconds("2026-07-01T10:00Z"));
  expect(parseTime("2026-07-01T12:00Z", NOW, zone)).toBe(seconds("2026-07-01T12:00Z"));
});

test.each(["", "soon", "-1", "-h", "-1M", "-5ms", "2026-02-30", "25:00", "13pm", "feb 30", "1700000000000", "-99999y"])(
  "%j is refused by name",
  (text) => expect(() => parseTime(text, NOW)).toThrow(`${JSON.stringify(text)} is no time`),
);
