import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { eventOfPoint } from "../../src/model/event.js";
import { IdlePoint, Point } from "../../src/model/point.js";
import { BatchWriter, eventsIn } from "../../src/rules/batch.js";
import { Learnt } from "../../src/rules/learnt.js";
import { Backlog } from "../../src/rules/link/backlog.js";
import { batchOf } from "../support/batch.js";
import { holdClock } from "../support/clock.js";

const odd = fc.constantFrom("", "a", "__proto__", '","', "\\", "\ud800", "é", "\x7f");
const number = fc.oneof(fc.double(), fc.constantFrom(0, -0, 1));
const items = (text) => {
  const fields = { host: text, service: text, state: text, description: text, metric: number, ttl: number };
  const attributes = fc.array(fc.tuple(text, text)).map(Object.fromEntries);
  const event = fc.record({ ...fields, time: number, tags: fc.array(text), attributes }, { requiredKeys: ["time"] });
  const point = fc
    .tuple(fc.constantFrom(Point, IdlePoint), text, fc.constantFrom("", ";a=1;host=b"), number, number)
    .map(([Kind, name, tags, value, time]) => new Kind(name.replaceAll(";", "").toWellFormed() + tags, value, time));
  return fc.array(fc.oneof(event, point));
};

const batch = fc.oneof(items(fc.stringMatching(/^[ab]{0,2}$/)), items(fc.oneof(odd, fc.string({ unit: "binary" }))));
const eventOf = (item) => (item instanceof Point ? eventOfPoint(item) : item);

test("events and points cross as they are, batch after batch", () => {
  fc.assert(
    fc.property(fc.array(batch, { maxLength: 3 }), (batches) => {
      const writer = new BatchWriter();
      for (const sent of batches) {
        for (const item of sent) {
          if (item instanceof Point) writer.addPoint(batchOf([item]), 0);
          else writer.addEvent(item);
        }
        expect(eventsIn(structuredClone(writer.finish()))).toEqual(sent.map(eventOf));
      }
    }),
  );
});

/** A backlog and its reader, whom `restart` replaces as a failure of the room does. */
function openLink() {
  const backlog = Object.assign(new Backlog(), { maxBytes: Infinity });
  let learnt = new Learnt();
  return {
    add: (sent) =>
      sent.forEach((item) =>
        item instanceof Point ? backlog.addEvents(batchOf([item])) : backlog.addEvents(batchOf([]), [item]),
      ),
    read() {
      const task = structuredClone(backlog.take()?.task());
      if (task) learnt.learn(task.lesson);
      return task && eventsIn(task.batch, learnt);
    },
    restart: () => ((learnt = new Learnt()), backlog.book.startOver()),
    phrases: () => learnt.phrases,
  };
}

function readAll(link) {
  const parts = [];
  for (let events; (events = link.read());) parts.push(events);
  return parts.flat();
}

test("so they do with a phrasebook, whenever the reader reads or is replaced", () => {
  fc.assert(
    fc.property(fc.array(fc.oneof(batch, fc.constantFrom("read", "restart")), { maxLength: 8 }), (steps) => {
      const [link, got] = [openLink(), []];
      for (const step of steps) {
        if (Array.isArray(step)) link.add(step);
        else if (step === "read") got.push(...(link.read() ?? []));
        else link.restart();
      }
      expect([...got, ...readAll(link)]).toEqual(steps.filter(Array.isArray).flat().map(eventOf));
    }),
  );
});

test("a full phrasebook grows no further, and is begun anew only while no batch waits", () => {
  holdClock();
  onTestFinished(() => vi.useRealTimers());
  const link = openLink();
  const named = (count, start) => Array.from({ length: count }, (_, n) => new Point(`${start}${n}`.padEnd(250), n, 1));
  const [first, second, third] = [named(33_000, "a"), named(2, "b"), named(2, "c")];
  link.add(first);
  vi.advanceTimersByTime(600_000);
  link.add(second);
  const paths = () =>
    readAll(link)
      .map(({ service }) => service)
      .join();
  expect(paths() === [...first, ...second].map(({ path }) => path).join()).toBe(true);
  expect(link.phrases()).toHaveLength(32_000);
  link.add(third);
  expect([readAll(link), link.phrases()]).toEqual([third.map(eventOf), third.map(({ path }) => path)]);
});

test("the reader keeps only so many tags taken apart, until the book is begun anew", () => {
  const tags = Array.from({ length: 50 }, (_, n) => `;k${n}=v`).join("");
  const phrases = Array.from({ length: 8001 }, (_, n) => n + tags);
  const learnt = new Learnt();
  const isKept = (number) => learnt.subjectOf(number) === learnt.subjectOf(number);
  learnt.learn({ from: 0, phrases });
  expect(phrases.findIndex((_, number) => !isKept(number))).toBe(8000);
  expect(learnt.subjectOf(8000)).toMatchObject({ service: "8000", attributes: { k49: "v" } });
  learnt.learn({ from: 0, phrases });
  expect(isKept(8000)).toBe(true);
});
