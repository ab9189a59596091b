import { once } from "node:events";
import { connect } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { FrameReader, toFrame } from "../../../src/net/frame-reader.js";
import { Listeners } from "../../../src/net/listeners.js";
import { holdClock, spinUntil } from "../../support/clock.js";
import { portOf } from "../../support/sockets.js";
import { decode, encode, openSource } from "./harness.js";

async function listening() {
  const opened = openSource();
  const listeners = new Listeners({ name: "riemann" }, opened.source, opened.telemetry);
  await listeners.listen(opened.config.riemann, "not needed");
  const socket = connect(portOf(listeners.addresses[0]), "127.0.0.1").on("error", () => {});
  onTestFinished(() => (vi.useRealTimers(), socket.destroy(), listeners.close()));
  await once(socket, "connect");
  const replies = async () => {
    const reader = new FrameReader();
    reader.push(Buffer.concat(await socket.toArray()));
    const all = [];
    for (let frame; (frame = reader.next());) all.push(decode(frame));
    return all;
  };
  return { ...opened, listeners, socket, replies };
}

test("the first metric and the finer time win, a zero counts, and a bad event costs no other", async () => {
  const { ask, points, events, drops } = openSource({
    names: { prefix: "p", rules: [{ drop: "**.no", source: "riemann" }] },
  });
  const at = { host: "web.example", time: 5 };
  const sent = [
    { ...at, service: "disk /var.used", whole: 0, double: 2, float: 3, micros: 7_500_000 },
    { ...at, service: "f", float: 0.1 },
    { ...at, service: "no", whole: -1 },
    { ...at, service: "nan", double: NaN },
    { ...at, service: "state alone" },
    { ...at, service: "ms", whole: 1, time: Date.now() },
    { ...at, ttl: NaN },
    { ...at, description: "x".repeat(70_000) },
  ];
  expect(await ask({ events: sent })).toEqual({ ok: true });
  expect(points).toEqual([
    { path: "p.example.web.disk._var.used", value: 0, time: 7 },
    { path: "p.example.web.f", value: 0.1, time: 5 },
  ]);
  expect(events.map(({ metric }) => metric)).toEqual([0, 0.1, -1, undefined, undefined, 1]);
  expect(Object.keys(drops())).toEqual(
    ["rule", "bad_value", "bad_time", "bad_ttl", "event_too_large"].map((reason) => `riemann/${reason}`),
  );
  expect(await ask({ events: [{ ttl: NaN }] })).toEqual({ ok: false, error: expect.stringContaining("ttl") });
});

test("a ttl may be negative or without end", async () => {
  const { ask, events } = openSource();
  const ttls = [-1, 0, Infinity, -Infinity];
  expect(await ask({ events: ttls.map((ttl) => ({ ttl })) })).toEqual({ ok: true });
  expect(events.map(({ ttl }) => ttl)).toEqual(ttls);
});

test("an idle series gives its place in the limit back", async () => {
  const { ask, source, points, drops } = openSource({ limits: { maxSeries: 1 } });
  holdClock();
  onTestFinished(() => vi.useRealTimers());
  const send = (...services) => ask({ events: services.map((service) => ({ service, whole: 1 })) });
  await send("a", "b", "a");
  vi.advanceTimersByTime(3_600_001);
  await source.expire();
  await send("b");
  expect([points.map(({ path }) => path), drops()]).toEqual([["a", "a", "b"], { "riemann/series_limit": 1 }]);
});

test("each frame is answered in order, also after the client's end, until one is too large", async () => {
  const { socket, replies, drops } = await listening();
  const messages = [
    encode({ events: [{ host: "a" }] }),
    Buffer.from([0x32, 9]),
    encode({ query: { string: "host =" } }),
    Buffer.alloc(0),
  ];
  socket.end(Buffer.concat([...messages, Buffer.alloc(2 << 20), messages[0]].map(toFrame)));
  const error = (pattern) => ({ ok: false, error: expect.stringMatching(pattern) });
  expect(await replies()).toEqual([
    { ok: true },
    error(/of 2 bytes/),
    error(/column 7/),
    { ok: true },
    error(/over the limit/),
  ]);
  expect(drops()).toEqual({ "riemann/malformed": 1, "riemann/frame_too_large": 1 });
});

test("a client that is slow to read gets every reply, and one that never reads is cut off", async () => {
  const queries = Buffer.concat(Array(400).fill(toFrame(encode({ query: { string: "true" } }))));
  const [slow, deaf] = [await listening(), await listening()];
  holdClock();
  for (const { socket, events } of [slow, deaf]) {
    events.push({ description: "x".repeat(60_000), time: 1 });
    socket.end(queries);
  }
  expect(await slow.replies()).toHaveLength(400);
  await spinUntil(() => deaf.drops()["riemann/replies_unread"], 1000);
  expect(deaf.source.packets).toBeLessThan(400);
});

test("a client that rests within a frame is cut off", async () => {
  const { socket, drops } = await listening();
  holdClock();
  socket.resume().write(Buffer.from([0, 0, 0, 9, 1]));
  await spinUntil(() => socket.closed, 1000);
  expect(drops()).toEqual({ "riemann/frame_cut_off": 1 });
});

test("addresses stay whole, and two series on one path are named once", async () => {
  const { ask, points, drops, warnings } = openSource();
  const events = ["10.0.0.1", "10.0.1.1", "a:b", "a_b"].map((host) => ({ host, service: "up", double: 1 }));
  await ask({ events: [...events, ...events] });
  expect(points.slice(0, 4).map(({ path }) => path)).toEqual(["10_0_0_1.up", "10_0_1_1.up", "a_b.up", "a_b.up"]);
  expect(drops()).toEqual({ "riemann/path_shared": 1 });
  expect(warnings()).toEqual([expect.stringContaining('"up" from "a:b" and "up" from "a_b"')]);
});

const numbered = (count) => Array.from({ length: count }, (_, whole) => ({ service: "s", whole, time: 1 }));

test("a large frame keeps its order, and takes nothing if it is malformed at its end", async () => {
  const { source, ask, points } = openSource();
  const broken = Buffer.concat([encode({ events: numbered(3000) }), Buffer.from([0x32, 2, 0x1a, 9])]);
  expect([decode(await source.framed.answer(broken)).ok, points]).toEqual([false, []]);
  const { events } = await ask({ events: numbered(3000), query: { string: "true" } });
  expect(events).toMatchObject(numbered(3000));
  expect(points.map(({ value }) => value)).toEqual([...Array(3000).keys()]);
});

test("an event that is too large to decode costs no other, and the largest legal ones pass", async () => {
  const { ask, events, drops } = openSource();
  const tooLarge = [{ tags: Array(10_000).fill("") }, { description: "x".repeat(300_000) }];
  const legal = [{ tags: Array(4096).fill("") }, { description: "€".repeat(65_536) }];
  expect(await ask({ events: [legal[0], ...tooLarge, legal[1]] })).toEqual({ ok: true });
  expect([events, drops()]).toMatchObject([legal, { "riemann/event_too_large": 2 }]);
  expect((await ask({ events: tooLarge })).error).toContain("No event was taken");
});

test("events that found no room get an error, unless sending them again would double something", async () => {
  const { ask, context } = openSource();
  const [state, metric] = [
    { service: "s", state: "ok" },
    { service: "s", whole: 1 },
  ];
  context.emit = () => 2;
  expect(await ask({ events: [state, state] })).toEqual({ ok: false, error: expect.stringMatching(/too far behind/) });
  expect(await ask({ events: [state, metric] })).toEqual({ ok: true });
  expect(await ask({ events: [state, state, state] })).toEqual({ ok: true });
});

test.each([
  [3, 3],
  [2500, 2000],
])("the reply to %i events waits up to %i ms for room, and their points do not", async (count, most) => {
  const { ask, context, points } = openSource();
  let makeRoom;
  context.pace = vi.fn(() => new Promise((resolve) => (makeRoom = resolve)));
  const replied = vi.fn();
  const reply = ask({ events: Array(count).fill({ service: "s", whole: 1 }) }).then(replied);
  await spinUntil(() => makeRoom);
  expect([points.length, context.pace.mock.calls, replied.mock.calls]).toEqual([count, [[most]], []]);
  makeRoom();
  await reply;
  expect(replied).toHaveBeenCalledWith({ ok: true });
});

test("a close does not wait for a query that gets no answer, and counts it", async () => {
  const { socket, context, source, listeners, drops } = await listening();
  context.searchIndex = () => new Promise(() => {});
  socket.write(toFrame(encode({ query: { string: "true" } })));
  await spinUntil(() => source.packets === 1);
  await listeners.close();
  expect(drops()).toEqual({ "riemann/listener_closed": 1 });
});

test("the queries of a client that has gone are withdrawn, and the events between them are taken", async () => {
  const { socket, context, listeners, points, drops } = await listening();
  context.searchIndex = vi.fn((_condition, signal) => once(signal, "never", { signal }));
  const messages = [{ query: { string: "true" } }, { events: [{ service: "s", whole: 1 }] }];
  socket.write(Buffer.concat([...messages, ...messages].map((message) => toFrame(encode(message)))));
  await spinUntil(() => context.searchIndex.mock.calls.length > 0);
  socket.resetAndDestroy();
  await spinUntil(() => points.length === 2);
  await listeners.close();
  expect([context.searchIndex.mock.calls.map(([, { aborted }]) => aborted), drops()]).toEqual([[true], {}]);
});

test("the start of a frame does not keep the large one before it alive", () => {
  const reader = new FrameReader();
  reader.push(Buffer.concat([toFrame(Buffer.alloc(1 << 20)), Buffer.alloc(1)]));
  reader.next();
  expect(reader.memoryBytes).toBe(1);
});
