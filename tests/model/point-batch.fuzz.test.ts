import fc from "fast-check";
import { expect, test } from "vitest";
import { PointBatch } from "../../src/model/point-batch.js";
import { IdlePoint, Point } from "../../src/model/point.js";

const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
const point = fc
  .tuple(fc.constantFrom(Point, IdlePoint), fc.string({ unit: "binary", size: "medium" }), finite, fc.nat(2 ** 32))
  .map(([Kind, path, value, time]) => new Kind(path, value, time));

test("a batch that is filled again and again has its points as columns and as lines", () => {
  fc.assert(
    fc.property(fc.array(fc.array(point, { size: "medium" })), (fillings) => {
      const [batch, reversed] = [new PointBatch(), new PointBatch()];
      for (const points of fillings) {
        expect([...batch.refill(points)]).toStrictEqual(points);
        const lines = points.map(({ path, value, time }) => `${path} ${value} ${time}\n`);
        expect(batch.block.bytes.toString("utf8", 0, batch.end)).toBe(lines.join(""));
        reversed.clear();
        for (let index = points.length; index-- > 0;) reversed.addFrom(batch, index);
        expect([...reversed]).toStrictEqual(points.toReversed());
        expect(reversed.block.bytes.toString("utf8", 0, reversed.end)).toBe(lines.toReversed().join(""));
      }
    }),
  );
});
