import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { toLine } from "../../support/batch.js";
import { needPrograms } from "../../support/programs.js";
import { sum } from "../../support/sockets.js";
import { openSource } from "./harness.js";

const of = (characters, minLength = 1) => fc.string({ unit: fc.constantFrom(...characters), minLength, maxLength: 6 });

test("any bytes give sound points or counted drops, and what is written passes again unchanged", () => {
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 4 }),
    of('ab./;={}",\\~é\u00A0\u2028'),
    fc.constantFrom(" 1\n", " 2 5\n", " -1", ";k=v", '{k="v"}', "\r"),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 30 }), (pieces) => {
      const { send, drops, source } = openSource();
      const points = send(Buffer.concat([...pieces, "\nlast 1 5"].map((one) => Buffer.from(one))));
      expect(points.at(-1)).toEqual({ path: "last", value: 1, time: 5 });
      expect(points.length + sum(Object.values(drops()))).toBe(source.received);
      for (const { path } of points) expect(path).toMatch(/^[^\s\p{Cc}]+$/u);
      expect(send(points.map(toLine).join("")).map(toLine)).toEqual(points.map(toLine));
    }),
  );
});

test("tagged paths come out as Carbon's own parser gives them", (context) => {
  needPrograms(context, "carbon-cache");
  const tags = fc.array(fc.tuple(fc.oneof(of("ab-.é😀\uFB01"), fc.constant("name")), of("ab=/!:é")), { minLength: 1 });
  const path = fc.tuple(of("ab:%é"), tags, fc.boolean()).map(([name, pairs, hasBraces]) => {
    if (hasBraces) return `${name}{${pairs.map(([key, value]) => `${key}="${value}"`).join(",")}}`;
    return name + pairs.map(([key, value]) => `;${key}=${value}`).join("");
  });
  const sent = fc.sample(path, 500);
  const script = `import json, sys
from carbon.util import TaggedSeries
print(json.dumps([TaggedSeries.parse(path).path for path in json.load(sys.stdin.buffer)]))`;
  const expected = JSON.parse(execFileSync("/usr/bin/python3", ["-c", script], { input: JSON.stringify(sent) }));
  expect(openSource().paths(sent.map((one) => `${one} 1\n`).join(""))).toEqual(expected);
});
