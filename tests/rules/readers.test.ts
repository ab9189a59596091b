import { expect, onTestFinished, test, vi } from "vitest";
import { eventsIn } from "../../src/rules/batch.js";
import { Readers } from "../../src/rules/readers/readers.js";
import { holdClock } from "../support/clock.js";

/** Works until nothing is left to do, without the rests between slices. */
function finish(readers) {
  const [answers, feeds] = [[], []];
  while (readers.dueIn < Infinity || readers.hasNews) {
    if (readers.dueIn < Infinity) vi.advanceTimersByTime(Math.ceil(readers.dueIn));
    readers.work();
    answers.push(...readers.takeAnswers());
    feeds.push(...readers.takeFeeds());
  }
  return { answers, feeds };
}

function start() {
  holdClock();
  const cpuUsage = vi.spyOn(process, "cpuUsage").mockReturnValue({ user: 1e12, system: 0 });
  onTestFinished(() => (vi.useRealTimers(), cpuUsage.mockRestore()));
  return new Readers();
}

function ask(question, events) {
  const readers = start();
  readers.ask(1, { condition: "true", ...question }, events);
  return finish(readers).answers;
}

/** Reading its host takes so long. */
const slow = (milliseconds) => ({
  time: 0,
  get host() {
    vi.advanceTimersByTime(milliseconds);
    return "a";
  },
});

test("a scan that takes too long is stopped", () => {
  const scan = (count) => ask({ form: "events", condition: 'host = "b"' }, Array(count).fill(slow(10)));
  expect(scan(48)).toMatchObject([{ isLast: true }]);
  expect(scan(100)).toMatchObject([{ error: expect.stringMatching(/over 500 ms/) }]);
});

test("one test that does not end is cut off", () => {
  const endless = {
    get host() {
      for (;;);
    },
  };
  expect(ask({ form: "events", condition: 'host = "b"' }, [endless])[0].error).toMatch(/costs too much/);
});

test("a scan goes on after time that went to other processes", () => {
  let isPaused = true;
  const paused = {
    time: 1,
    get host() {
      // The held clock stands still meanwhile, as the CPU time of a process that does not run.
      if (isPaused) for (isPaused = false; ;);
      return "b";
    },
  };
  const events = [{ host: "b", time: 0 }, paused, { host: "b", time: 2 }];
  const [{ part }] = ask({ form: "events", condition: 'host = "b"' }, events);
  expect(eventsIn(part).map(({ time }) => time)).toEqual([0, 1, 2]);
});

test("a large answer leaves in small parts, and one that is too large does not leave", () => {
  const events = Array.from({ length: 10_000 }, (_, time) => ({ time, description: `${time}`.repeat(50) }));
  const [asEvents, asJson] = [ask({ form: "events" }, events), ask({ form: "json", limit: 10_000 }, events)];
  expect(asEvents.flatMap(({ part }) => eventsIn(part))).toEqual(events);
  expect(JSON.parse(Buffer.concat(asJson.map(({ part }) => part.bytes)))).toEqual({ total: 10_000, events });
  expect(Math.max(...[...asEvents, ...asJson].map(({ part }) => part.bytes.length))).toBeLessThan(140_000);

  for (const tooMuch of [[...events, { time: 0 }], Array(200).fill({ time: 0, host: "x".repeat(50_000) })]) {
    const error = `${tooMuch.length} events match, and an answer holds 10000 or 8 MB; narrow the query`;
    expect(ask({ form: "events" }, tooMuch)).toEqual([{ id: 1, error }]);
  }
});

test("readers together get a quarter of the time", () => {
  const readers = start();
  for (let id = 0; id < 20; id++)
    readers.ask(id, { form: "events", condition: 'host = "b"' }, Array(100).fill(slow(1)));
  const startedAt = performance.now();
  expect(finish(readers).answers).toHaveLength(20);
  expect((20 * 100) / (performance.now() - startedAt)).toBeCloseTo(0.25, 1);
});

test("a costly subscriber is cut off, and the others get their channels' events", () => {
  const readers = start();
  readers.subscribe([
    { id: 1, channel: "a", condition: 'host = "b"' },
    { id: 2, channel: "a", condition: "metric > 1" },
    { id: 3, channel: "b", condition: "true" },
  ]);
  for (const event of [...Array(500).fill(slow(1)), { metric: 2, time: 0 }]) readers.publish("a", event);
  expect(finish(readers).feeds.toSorted((a, b) => a.id - b.id)).toEqual([
    { id: 1, events: [], skipped: 0, error: expect.stringMatching(/costs too much/) },
    { id: 2, events: ['{"metric":2,"time":0}'], skipped: 0 },
  ]);
});

test("what finds no room on its way to a subscriber is counted", () => {
  const readers = start();
  readers.subscribe([{ id: 1, channel: "a", condition: "true" }]);
  for (let time = 0; time < 1000; time++) readers.publish("a", { time, description: "x".repeat(50_000) });
  const { feeds } = finish(readers);
  const sent = feeds.flatMap(({ events }) => events).length;
  expect(sent).toBeLessThan(200);
  expect(feeds.reduce((sum, { skipped }) => sum + skipped, sent)).toBe(1000);
});

test("a subscriber misses nothing of a burst that waits for the gateway", () => {
  const readers = start();
  readers.subscribe([{ id: 1, channel: "a", condition: "true" }]);
  for (let time = 0; time < 5000; time++) readers.publish("a", { time, description: "x".repeat(1000) });
  expect(finish(readers).feeds.flatMap(({ events }) => events)).toHaveLength(5000);
});
