import fc from "fast-check";
import statsdParser from "statsd-parser";
import { expect, test } from "vitest";
import { statsdHarness } from "../../support/statsd.js";
import { parseLine } from "./reference.js";

const oneOf = fc.constantFrom;
const joined = (...parts) => fc.tuple(...parts).map((pieces) => pieces.flat().join(""));
const name = fc.oneof(
  oneOf("a", "abc", "abcd", "abcde.fgh", "a b", "é", "a,k=v", "a;k=v", "a[k=v]", "_e", "", "a|b", "a:b"),
  oneOf(
    "a,k=v:80",
    "a;k=v:80;j=w",
    "a#k=v:80",
    "a[k=v:80]b",
    "a,k=v:80|x",
    "a,k=v:81|x",
    "a,k=v:#k",
    "a,k=v:8;j=w",
    "a;k=v:8,j=w",
  ),
);
const value = oneOf(..."1,0,-2,+3,.5,12.25,1e3,0.30000000000000004,x,, 4,1:2,1::2,NaN:2".split(","));
const field = fc.oneof(
  oneOf("|@0.5", "|@0", "|@.25 ", "|#k:v", "|#j:w,k:v", "|#", "|c:id", "|", "|T1700000000", "|T0", "|Tx"),
  oneOf("|#k", "|k", "|80||x", "|e:a,b", "|card:low", "|cart", "|T2,j:w", "|T1.7E9", "|T1.2.3"),
);
const sample = joined(
  oneOf(":"),
  value,
  oneOf("|c", "|g", "|ms", "|s", "|h", "|d", "|m", "|x"),
  fc.array(field, { maxLength: 3 }),
);
const line = joined(name, fc.array(sample, { minLength: 1, maxLength: 2 }), oneOf("", "", "\r", " "));
const soup = fc
  .array(oneOf(..."::||@#T\n\r\0 .-1259acgsé,=;[]", ",k=", "ms", "_sc|", "_e{", ":1|c"), { maxLength: 30 })
  .map((parts) => parts.join(""));
const datagrams = fc.array(
  fc.array(fc.oneof(line, line, soup), { maxLength: 8 }).map((lines) => lines.join("\n")),
  { maxLength: 4 },
);

const SETTINGS = { flushInterval: "1s", statsd: { timerStats: ["count", "lower", "upper"] } };

function expectedFrom(samples) {
  const values = {};
  const members = {};
  const stamped = [];
  for (const { kind, series, value, weight, isDelta, member, time } of samples) {
    const path = (head, tail = "") => head + series.replace(/;|$/, `${tail}$&`);
    const update = (key, change) => (values[key] = change(values[key]) + 0);
    if (time !== undefined) {
      const heads = kind === "gauge" ? ["stats.gauges."] : ["stats.", "stats_counts."];
      stamped.push(
        ...heads.map((head) => ({ path: path(head), value: kind === "gauge" ? value : value * weight, time })),
      );
    } else if (kind === "counter") {
      for (const head of ["stats.", "stats_counts."]) update(path(head), (sum = 0) => sum + value * weight);
    } else if (kind === "gauge") {
      update(path("stats.gauges."), (last = 0) => (isDelta ? last + value : value));
    } else if (kind === "set") {
      update(path("stats.sets.", ".count"), () => (members[`:${series}`] ??= new Set()).add(member).size);
    } else {
      update(path("stats.timers.", ".count"), (count = 0) => count + weight);
      update(path("stats.timers.", ".lower"), (lower = value) => Math.min(lower, value));
      update(path("stats.timers.", ".upper"), (upper = value) => Math.max(upper, value));
    }
  }
  return { values, stamped };
}

function expectAgreement(sent, isBatch, packedValues = true) {
  const lines = sent
    .flatMap((datagram) => datagram.split("\n").map((text) => parseLine(text, packedValues)))
    .filter(Boolean);
  const { values, stamped } = expectedFrom(lines.flatMap(({ samples }) => samples));
  const { send, sendBatch, flush, source, passedThrough } = statsdHarness({
    ...SETTINGS,
    statsd: { ...SETTINGS.statsd, packedValues },
  });
  (isBatch ? sendBatch : send)(...sent);
  expect(flush()).toEqual(values);
  expect(passedThrough).toEqual(stamped);
  expect([source.received, source.badLines]).toEqual([lines.length, lines.filter(({ isBad }) => isBad).length]);
}

test("the byte parser agrees with the plain one, for new series and for known ones", () => {
  fc.assert(
    fc.property(datagrams, fc.boolean(), fc.boolean(), (once, isBatch, packs) =>
      expectAgreement([...once, ...once], isBatch, packs),
    ),
  );
});

test("it agrees across full batches, where known lines change their numbers between lines of every other kind", () => {
  const longName = fc.integer({ min: 1, max: 180 }).map((length) => "n".repeat(length));
  const shape = fc.tuple(
    fc.oneof(name, longName, oneOf("ééééé.ü", "a*b")),
    oneOf("|c", "|g", "|ms", "|h|@0.3", "|c|#k:é"),
  );
  const number = fc.oneof(value, fc.stringMatching(/^[-+]?[0-9]{1,11}(\.[0-9]{0,9})?$/));
  const load = fc.record({
    shapes: fc.array(shape, { minLength: 1, maxLength: 6 }),
    numbers: fc.array(number, { minLength: 1, maxLength: 7 }),
    others: fc.array(fc.oneof(line, soup), { maxLength: 3 }),
    perDatagram: oneOf(1, 25, 300),
    otherEvery: oneOf(3, 50, 200),
  });
  fc.assert(
    fc.property(load, ({ shapes, numbers, others, perDatagram, otherEvery }) => {
      const lines = Array.from({ length: 300 }, (_, n) => {
        if (n % otherEvery === otherEvery - 1) return others[n % others.length] ?? "";
        return shapes[n % shapes.length].join(`:${numbers[n % numbers.length]}`);
      });
      const sent = Array.from({ length: 300 / perDatagram }, () => lines.splice(0, perDatagram).join("\n"));
      expectAgreement(sent, true);
    }),
  );
});

test("any bytes give only points that Carbon can take", () => {
  const bytes = fc.uint8Array({ maxLength: 12 });
  const datagram = fc.array(
    fc.oneof(
      bytes,
      oneOf(":1|c", ":1|c|#", ":2|ms", "\n", ";k=", "a").map((text) => Buffer.from(text)),
    ),
  );
  const { send, flushAll } = statsdHarness({ statsd: { expireAfter: { counters: 0, timers: 0, gauges: 0, sets: 0 } } });
  fc.assert(
    fc.property(datagram, (parts) => {
      send(Buffer.concat(parts));
      for (const [path, value] of Object.entries(flushAll())) {
        expect(path).toMatch(/^[^\s\p{Cc};.]+(\.[^\s\p{Cc};.]+)*(;[^\s\p{Cc};!^=]+=[^\s\p{Cc};~][^\s\p{Cc};]*)*$/u);
        expect(Number.isFinite(value)).toBe(true);
      }
    }),
  );
});

test("it agrees with npm's statsd-parser on the grammar that that one takes", () => {
  const simple = joined(
    fc.stringMatching(/^[a-z]{1,9}(\.[a-z_0-9]{1,9}){0,2}:[0-9]{1,6}(\.[0-9]{1,3})?$/),
    oneOf("|c", "|g", "|ms", "|c|@0.5", "|ms|@0.1"),
  );
  fc.assert(
    fc.property(simple, (text) => {
      const { stat, value, type, sample_rate: rate } = statsdParser.matchStatsd(text);
      const kind = { c: "counter", g: "gauge", ms: "timer" }[type];
      const { values } = expectedFrom([{ kind, series: stat, value: Number(value), weight: 1 / (rate ?? 1) }]);
      expect(statsdHarness(SETTINGS).send(text).flush()).toEqual(values);
    }),
  );
});
