import fc from "fast-check";
import { expect, test } from "vitest";
import { FrameReader, toFrame } from "../../../src/net/frame-reader.js";
import { decode, encode, openSource } from "./harness.js";

const text = fc.string({ unit: "grapheme", maxLength: 8 });
const event = fc.record(
  {
    ...{
      host: text,
      service: text,
      state: text,
      description: text,
      ttl: fc.nat(999),
      double: fc.double({ noNaN: true, noDefaultInfinity: true }),
    },
    time: fc.integer({ min: 1, max: 1e9 }),
    tags: fc.array(text, { minLength: 1 }),
    attributes: fc.tuple(fc.record({ key: fc.oneof(text, fc.constant("__proto__")), value: text })),
  },
  { requiredKeys: ["time"] },
);

test("frames come out whole, however the stream is cut", () => {
  fc.assert(
    fc.property(
      fc.array(fc.uint8Array({ maxLength: 40 })),
      fc.infiniteStream(fc.integer({ min: 1, max: 30 })),
      (messages, sizes) => {
        const [stream, reader, frames] = [Buffer.concat(messages.map(toFrame)), new FrameReader(), []];
        for (let at = 0; at < stream.length;) {
          reader.push(Buffer.from(stream.subarray(at, (at += sizes.next().value))));
          for (let frame; (frame = reader.next());) frames.push(new Uint8Array(frame));
        }
        expect([frames, reader.heldBytes]).toEqual([messages, 0]);
      },
    ),
  );
});

test("a query gives an event back as it was sent", async () => {
  const { ask, events } = openSource();
  await fc.assert(
    fc.asyncProperty(event, async (sent) => {
      events.length = 0;
      expect((await ask({ events: [sent], query: { string: "true" } })).events).toMatchObject([sent]);
    }),
  );
});

test("a damaged message gets a reply, and gives only points that Carbon can take", async () => {
  const { source, points, drops } = openSource();
  await fc.assert(
    fc.asyncProperty(
      fc.array(event, { maxLength: 3 }),
      fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 }),
      fc.nat(3),
      async (events, damage, cut) => {
        const bytes = encode({ events });
        for (const [at, byte] of damage) bytes[at % bytes.length] = byte;
        const { ok, error } = decode(await source.framed.answer(bytes.subarray(0, bytes.length - cut)));
        expect(ok).toBe(error === undefined);
        for (const { path, value, time } of points.splice(0))
          expect(`${path} ${value} ${time}`).toMatch(/^\S+ [-+.e\d]+ \d+$/);
      },
    ),
  );
  expect(drops()).not.toHaveProperty("riemann/internal_error");
});
