import fc from "fast-check";
import { expect, test } from "vitest";
import { Chunker } from "../../src/sinks/delivery/chunker.js";
import { batchOf, toLine } from "../support/batch.js";

const point = fc
  .tuple(fc.constantFrom("a", "é"), fc.constantFrom(1, 2, 7, 120, 9000), fc.nat())
  .map(([letter, length, value]) => ({ path: letter.repeat(length), value, time: 9 }));
const part = fc.tuple(fc.array(point, { maxLength: 30, size: "max" }), fc.boolean());

test("a chunk ends with the line that reaches its count or 64 KiB, however the lines come", () => {
  fc.assert(
    fc.property(fc.array(part, { maxLength: 4 }), fc.constantFrom(1, 3, 20, Infinity), (parts, maxLines) => {
      const chunks = [];
      const chunker = new Chunker(maxLines, (chunk) => chunks.push(chunk));
      for (const [points, isText] of parts) {
        if (isText) for (const point of points) chunker.add(toLine(point));
        else chunker.addPoints(batchOf([{ path: "other", value: 0, time: 0 }, ...points]), 1, 1 + points.length);
      }
      chunker.finish();

      const expected = [];
      for (const line of parts.flatMap(([points]) => points.map(toLine))) {
        const last = expected.at(-1);
        if (!last || last.count === maxLines || Buffer.byteLength(last.text) >= 65_536) {
          expected.push({ text: line, count: 1 });
        } else Object.assign(last, { text: last.text + line, count: last.count + 1 });
      }
      expect(chunks.map(({ bytes, count }) => ({ text: bytes.toString(), count }))).toEqual(expected);
    }),
  );
});
