import fc from "fast-check";
import { expect, test } from "vitest";
import { eventOfPoint } from "../../src/model/event.js";
import { IdlePoint, Point } from "../../src/model/point.js";
import { BatchWriter, eventsIn } from "../../src/rules/batch.js";

const odd = fc.constantFrom("", "a", "__proto__", '","', "\\", "\ud800", "é", "\x7f");
const number = fc.oneof(fc.double(), fc.constantFrom(0, -0, 1));
const items = (text) => {
  const fields = { host: text, service: text, state: text, description: text, metric: number, ttl: number };
  const attributes = fc.array(fc.tuple(text, text)).map(Object.fromEntries);
  const event = fc.record({ ...fields, time: number, tags: fc.array(text), attributes }, { requiredKeys: ["time"] });
  const point = fc
    .tuple(fc.constantFrom(Point, IdlePoint), text, fc.constantFrom("", ";a=1;host=b"), number, number)
    .map(([Kind, name, tags, value, time]) => new Kind(name.replaceAll(";", "") + tags, value, time));
  return fc.array(fc.oneof(event, point));
};

test("events and points cross as they are, batch after batch", () => {
  const batch = fc.oneof(items(fc.stringMatching(/^[ab]{0,2}$/)), items(fc.oneof(odd, fc.string({ unit: "binary" }))));
  fc.assert(
    fc.property(fc.array(batch, { maxLength: 3 }), (batches) => {
      const writer = new BatchWriter();
      for (const sent of batches) {
        for (const item of sent) writer[item instanceof Point ? "addPoint" : "addEvent"](item);
        const expected = sent.map((item) => (item instanceof Point ? eventOfPoint(item) : item));
        expect(eventsIn(structuredClone(writer.finish()))).toEqual(expected);
      }
    }),
  );
});
