import { afterEach, expect, test, vi } from "vitest";
import { gauge, packet, part, valuesPart } from "../../support/collectd-packets.js";
import { sample, startSource, T } from "./harness.js";

afterEach(() => vi.useRealTimers());

test("fields carry over within a packet, and not into the next", async () => {
  const { paths, drops, source } = await startSource();
  const more = packet({ typeInstance: "b", values: [gauge(2)] }, { typeInstance: "", values: [gauge(3)] });
  expect(paths(packet(sample({ typeInstance: "a" }), more), more)).toEqual(["h.p.gauge.a", "h.p.gauge.b", "h.p.gauge"]);
  expect(drops()).toEqual({ "collectd/incomplete": 2 });
  expect(source).toMatchObject({ packets: 2, received: 5, seriesCount: 3 });
});

test("both time encodings give whole seconds", async () => {
  const { send } = await startSource();
  const points = send(sample({ time: T + 0.9 }), sample({ time: undefined, wholeTime: T + 5, wholeInterval: 10 }));
  expect(points.map(({ time }) => time)).toEqual([T, T + 5]);
});

test.each([
  ["no host", { host: undefined }, "incomplete"],
  ["an empty plugin", { plugin: "" }, "incomplete"],
  ["no type", { type: undefined }, "incomplete"],
  ["a time of zero", { time: 0 }, "incomplete"],
  ["a time in milliseconds", { time: undefined, wholeTime: T * 1000 }, "bad_time"],
  ["a huge identifier", { pluginInstance: "x".repeat(5000) }, "name_too_long"],
  ["a level too long for a file name", { typeInstance: "x".repeat(252) }, "name_too_long"],
])("values with %s cost only themselves", async (_, fields, reason) => {
  const { paths, drops } = await startSource();
  expect(paths(packet(sample(fields), sample({ pluginInstance: "", typeInstance: "" })))).toEqual(["h.p.gauge"]);
  expect(drops()).toEqual({ [`collectd/${reason}`]: 1 });
});

test.each([1, 3, 4, 500])("%i bytes of zero padding are no fault", async (length) => {
  const { values, drops } = await startSource();
  expect(values(packet(sample(), Buffer.alloc(length)))).toEqual([1]);
  expect(drops()).toEqual({});
});

test("a part of an unknown type is passed over", async () => {
  const { values } = await startSource();
  expect(values(packet(part(0x7777, Buffer.from("new")), part(0x7778), sample()))).toEqual([1]);
});

test.each([
  ["a length below the header's", Buffer.from([0, 2, 0, 3])],
  ["a length past the end", Buffer.from([0, 2, 0xff, 0xff])],
  ["text without a NUL", part(2, Buffer.from("cpu"))],
  ["text of no bytes", part(2)],
  ["a short number", part(8, Buffer.alloc(4))],
  ["no values", valuesPart([])],
  ["a wrong count", part(6, Buffer.from([0, 2, 1]), Buffer.alloc(8))],
  ["an unknown kind", valuesPart([{ kind: 4, bytes: Buffer.alloc(8) }])],
  ["a signature without a user", part(0x200, Buffer.alloc(32))],
])("a part with %s keeps what came before it", async (_, broken) => {
  const { values, drops, warnings } = await startSource();
  expect(values(packet(sample(), broken, sample({ time: T + 1 })))).toEqual([1]);
  expect(drops()).toEqual({ "collectd/malformed": 1 });
  expect(warnings()).toEqual([expect.stringContaining(`at byte ${sample().length} `)]);
});

test("notifications are all counted, and logged a few at a time", async () => {
  vi.useFakeTimers();
  const { send, source, lines } = await startSource();
  const notice = (severity) => packet({ host: "db", plugin: "df", time: T, severity, message: "disk\nfull" });
  expect(send(notice(4), ...Array(24).fill(notice(1)))).toEqual([]);
  expect(source.events).toBe(25);
  expect(lines.map(({ level }) => level)).toEqual(["info", ...Array(9).fill("warn")]);
  expect(lines[1].message).toBe('collectd: notification (failure) from "db/df": "disk\\nfull"');
  vi.advanceTimersByTime(10_000);
  send(notice(2));
  expect(lines.at(-1).message).toMatch(/\(warning\).*15 more/);
});
