import { once } from "node:events";
import { connect } from "node:net";
import { PassThrough } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { fastify } from "fastify";
import { expect, onTestFinished, test, vi } from "vitest";
import { keepBudgets } from "../../src/http/budgets.js";
import { Connections } from "../../src/http/connections.js";
import { insightRoutes } from "../../src/http/insight.js";
import { queryRoutes } from "../../src/http/queries.js";
import { ruleRoutes } from "../../src/http/rules.js";
import { sendQueues } from "../../src/http/send-queues.js";
import { Annotations } from "../../src/insight/annotations.js";
import { Tail } from "../../src/insight/tail.js";
import { scratchFolder } from "../support/scratch.js";
import { sendStream } from "../support/sockets.js";
import { recordingTelemetry } from "../support/telemetry.js";

vi.mock("../../src/http/send-queues.js", { spy: true });

const LARGE = Buffer.alloc(30 << 20);
const get = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`;
const post = (bytes) =>
  `POST /body HTTP/1.1\r\nHost: a\r\nContent-Type: text/plain\r\nContent-Length: ${bytes}\r\n\r\n`;

/** `vi.waitUntil` would move the clock. */
async function until(check) {
  while (!(await check())) await sleep(5);
}

/** The server's sockets and budgets, with the routes of insight and some plain ones, on a clock that is held. */
async function serve() {
  vi.useFakeTimers({ toFake: ["performance", "setInterval", "clearInterval"] });
  const { telemetry, drops } = recordingTelemetry();
  const [app, tail, annotations] = [fastify(), new Tail(() => 0), new Annotations()];
  const seen = { handled: 0, bodies: 0, lines: 0 };
  function* lines() {
    for (;;) yield `${seen.lines++}\n`.padStart(1000);
  }
  keepBudgets(app, telemetry);
  app.addHook("onRequest", async () => void seen.handled++);
  insightRoutes(app, { telemetry, tail, annotations, prometheus: () => ({ lines }) });
  queryRoutes(app, { folder: scratchFolder, telemetry });
  ruleRoutes(app, { ask: (_question, signal) => once((seen.signal = signal), "never") });
  app.get("/small", ({ query }) => `<${query.n ?? ""}>`);
  app.get("/slow", () => sleep(300, "<slow>"));
  app.post("/held", () => new Promise((resolve) => (seen.release = resolve)));
  app.get("/large", () => LARGE);
  app.get("/stream", () => ((seen.stream = new PassThrough()).write("<part>"), seen.stream));
  app.post("/body", { bodyLimit: 8 << 20 }, ({ body }) => (seen.bodies++, `<${body.length}>`));
  await app.ready();
  const connections = new Connections(app.server, telemetry);
  const port = await connections.listen("127.0.0.1", 0);
  onTestFinished(() => (vi.useRealTimers(), Promise.all([connections.close(), app.close()])));

  async function open(text = "") {
    const socket = connect(port, "127.0.0.1").on("error", () => {});
    onTestFinished(() => socket.destroy());
    await once(socket, "connect");
    socket.write(text);
    return socket;
  }
  async function status(text) {
    const socket = await open(text);
    const [head] = await once(socket, "data");
    socket.destroy();
    return Number(head.toString("latin1", 9, 12));
  }
  const awaiting = (what) => [...connections.open].filter(({ awaited }) => awaited === what).length;
  /** Until that many have filled the system's buffers, and nothing moves. */
  const untilBlocked = (count) =>
    until(async () => {
      const written = () => [...connections.open].map(({ socket }) => socket.bytesWritten).join();
      return written() === (await sleep(50).then(written)) && awaiting("reading") === count;
    });
  return { port, connections, tail, annotations, seen, drops, open, status, awaiting, untilBlocked };
}

test("pipelined requests are answered in order, also to a client that has closed its side", async () => {
  const { port } = await serve();
  const numbers = Array.from({ length: 1000 }, (_, n) => n);
  const requests = numbers.map((n) => (n % 10 ? get(`/small?n=${n}`) : post(n) + "x".repeat(n)));
  expect((await sendStream(port, requests.join(""))).match(/<\d+>/g)).toEqual(numbers.map((n) => `<${n}>`));
});

test("a client that has closed its side gets an answer that takes a while, but for that of a query", async () => {
  const { port } = await serve();
  expect(await sendStream(port, get("/slow"))).toMatch(/^HTTP\/1.1 200 .*<slow>$/s);
  expect(await sendStream(port, get("/render?target=a"))).toBe("");
});

test("a pipelined request is not begun until the answer before it has been taken", async () => {
  const { open, seen, untilBlocked } = await serve();
  await open(get("/large").repeat(5000));
  await untilBlocked(1);
  expect(seen.handled).toBe(1);
});

test.each(["destroy", "resetAndDestroy", "end"])("places are given back after pipelining and %s", async (leave) => {
  const { open, status, tail, connections, seen } = await serve();
  for (const path of leave === "end" ? ["/api/v1/tail"] : ["/api/v1/tail", "/prometheus"]) {
    for (let round = 0; round < 9; round++) {
      const socket = await open(get(path).repeat(20));
      await once(socket, "readable");
      socket[leave]();
      await until(() => connections.open.size === 0);
    }
    expect([tail.isWatched, await status(get(path))]).toEqual([false, 200]);
    await until(() => connections.open.size === 0);
  }
  expect(seen.handled).toBe(leave === "end" ? 10 : 20);
});

test.each(["destroy", "resetAndDestroy"])("posts that have come are all taken after a %s", async (leave) => {
  const { open, connections, seen, drops } = await serve();
  const socket = await open(post(0).replace("/body", "/held"));
  await until(() => seen.release);
  const [{ socket: served }] = connections.open;
  const posts = (post(200) + "x".repeat(200)).repeat(60);
  // These are then held by the connection, by its socket and by the system.
  for (const isThere of [() => served.isPaused(), () => served.readableLength > 0, () => true]) {
    await new Promise((resolve) => socket.write(posts + get("/api/v1/tail"), resolve));
    await until(isThere);
  }
  await once(socket[leave](), "close");
  seen.release("");
  await until(() => connections.open.size === 0);
  expect([seen.bodies, seen.handled, drops()]).toEqual([180, 181, {}]);
});

test.each(["end", "destroy"])("the %s of a client does not overtake its last posts", async (leave) => {
  const { open, connections, seen, drops } = await serve();
  for (let count = 1; count <= 15; count++) {
    [seen.bodies, seen.release] = [0, undefined];
    const socket = (await open(post(0).replace("/body", "/held") + (post(95) + "x".repeat(95)).repeat(count))).resume();
    await until(() => seen.release);
    socket[leave]();
    await until(() => [...connections.open][0].socket.readableEnded);
    seen.release("");
    await until(() => connections.open.size === 0);
    expect([seen.bodies, drops()]).toEqual([count, {}]);
  }
});

test("posts that wait behind an answer without an end are counted when their client leaves", async () => {
  const { open, connections, seen, drops } = await serve();
  const socket = await open(get("/prometheus") + (post(1) + "x").repeat(50));
  await once(socket, "readable");
  socket.destroy();
  await until(() => connections.open.size === 0);
  expect([seen.bodies, drops()]).toEqual([0, { "http/post_abandoned": 50 }]);
});

test.each(["destroy", "resetAndDestroy"])("an index query is withdrawn after a %s", async (leave) => {
  const { open, seen } = await serve();
  const socket = await open(get("/api/v1/index"));
  await until(() => seen.signal);
  expect(seen.signal.aborted).toBe(false);
  socket[leave]();
  await once(seen.signal, "abort");
});

test("a newcomer takes the place of the longest idle connection, and not that of a viewer", async () => {
  const { open, status, connections, tail, drops } = await serve();
  await once(await open(get("/api/v1/tail")), "data");
  const oldest = (await open("GET /sm")).resume();
  await until(() => [...connections.open][1]?.awaited === "rest");
  vi.advanceTimersByTime(100);
  await Promise.all(Array.from({ length: 510 }, () => open()));
  await until(() => connections.open.size === 512);
  expect(await status(get("/small"))).toBe(200);
  await until(() => oldest.destroyed);
  expect([tail.isWatched, drops()]).toEqual([true, { "http/too_many_connections": 1 }]);
});

test("silence ends after 10 s, a trickled request after 30 s, and keep-alive after 72 s", async () => {
  const { open, awaiting, drops } = await serve();
  const [, trickling] = [await open(), await open("GET /"), await open(get("/small"))];
  const counts = () => ["greeting", "rest", "request"].map(awaiting).join("");
  await until(() => counts() === "111");
  for (const [seconds, left] of [
    [9, "111"],
    [1, "011"],
    [20, "001"],
    [41, "001"],
    [1, "000"],
  ]) {
    if (awaiting("rest")) trickling.write("x");
    await sleep(20);
    vi.advanceTimersByTime(seconds * 1000);
    await until(() => counts() === left);
  }
  expect(String(await trickling.toArray())).toMatch(/^HTTP\/1.1 408/);
  expect(drops()).toEqual({ "http/slow_request": 1 });
});

test("a client that does not read is cut off after a minute, and a slow one is not", async () => {
  const { open, untilBlocked, drops } = await serve();
  const [slow] = [await open(get("/large")), await open(get("/large"))];
  let taken = 0;
  const readUpTo = (bytes) =>
    until(() => {
      for (let part; taken < bytes && (part = slow.read());) taken += part.length;
      return taken >= bytes;
    });
  await untilBlocked(2);
  vi.advanceTimersByTime(50_000);
  await readUpTo(4 << 20);
  vi.advanceTimersByTime(50_000);
  slow.on("data", ({ length }) => (taken += length));
  await until(() => taken > LARGE.length);
  expect(drops()).toEqual({ "http/slow_reader": 1 });
});

test.runIf(process.platform === "linux")("a reader that is too slow for Node to notice is not cut off", async () => {
  const { open, connections, untilBlocked, drops } = await serve();
  const slow = await open(get("/large"));
  await untilBlocked(1);
  for (let round = 0; round < 4; round++) {
    vi.advanceTimersByTime(20_000);
    await until(() => !connections.isWatchingReaders);
    let taken = 0;
    await until(() => (taken += slow.read()?.length ?? 0) >= 200_000);
    await untilBlocked(1);
  }
  expect(drops()).toEqual({});
});

test("on a machine with very many sockets, their table is read less often", async () => {
  const { open, connections, untilBlocked } = await serve();
  await open(get("/large"));
  await untilBlocked(1);
  sendQueues.mockClear().mockResolvedValue({ queues: new Map(), bytesRead: 10 << 20 });
  onTestFinished(() => sendQueues.mockReset());
  for (let second = 0; second < 25; second++) {
    vi.advanceTimersByTime(1000);
    await until(() => !connections.isWatchingReaders);
  }
  expect(sendQueues).toHaveBeenCalledTimes(3);
});

test.each([
  ["/large", 503, { "http/answers_full": 1 }],
  ["/prometheus", 429, {}],
])("four who do not read %s hold its room for two seconds, and no small answer up", async (path, refusal, counted) => {
  const { open, status, untilBlocked, drops } = await serve();
  for (let count = 0; count < 4; count++) await open(get(path));
  await untilBlocked(4);
  expect([await status(get(path)), await status(get("/small"))]).toEqual([refusal, 200]);
  vi.advanceTimersByTime(2001);
  expect(await status(get(path))).toBe(200);
  expect(drops()).toEqual({ ...counted, "http/stalled": 1 });
});

test("the tail takes eight viewers", async () => {
  const { open, status } = await serve();
  for (let count = 0; count < 8; count++) await once(await open(get("/api/v1/tail")), "data");
  expect(await status(get("/api/v1/tail"))).toBe(429);
});

test("bodies under way are limited, and one that has stalled makes room", async () => {
  const { open, status, seen, drops } = await serve();
  for (let count = 0; count < 4; count++) await open(post(8 << 20));
  await until(() => seen.handled === 4);
  const whole = (bytes) => post(bytes) + "x".repeat(bytes);
  expect([await status(whole(100_000)), await status(whole(100))]).toEqual([503, 200]);
  vi.advanceTimersByTime(2001);
  expect(await status(whole(100_000))).toBe(200);
  expect(drops()).toEqual({ "http/bodies_full": 1, "http/stalled": 1 });
});

test("a chunked body counts only once it is large, and the connection outlasts its refusal", async () => {
  const { port, open, seen, drops } = await serve();
  const chunked = (bytes) =>
    post(0).replace("Content-Length: 0", "Transfer-Encoding: chunked") +
    `${bytes.toString(16)}\r\n${"x".repeat(bytes)}\r\n0\r\n\r\n`;
  const answers = async () => {
    const text = await sendStream(port, [100, 200_000, 65_536].map(chunked).join(""));
    return text.match(/<\d+>|(?<=HTTP\/1.1 )[^2]\d\d/g);
  };
  expect(await answers()).toEqual(["<100>", "<200000>", "<65536>"]);
  for (let count = 0; count < 4; count++) await open(post(8 << 20));
  await until(() => seen.handled === 3 + 4);
  expect(await answers()).toEqual(["<100>", "503", "<65536>"]);
  expect(drops()).toEqual({ "http/bodies_full": 1 });
});

test("annotations come whole and in order over many chunks, and HEAD makes no answer", async () => {
  const { port, annotations, status, seen } = await serve();
  const all = Array.from({ length: 100 }, (_, n) => ({
    time: 1e9 + n,
    title: "é",
    message: "m".repeat(2000),
    tags: [],
  }));
  for (const annotation of all.toReversed()) annotations.add(annotation);
  expect(await (await fetch(`http://127.0.0.1:${port}/api/v1/annotations?from=1000000000`)).json()).toEqual(all);
  expect([await status(get("/prometheus").replace("GET", "HEAD")), seen.lines]).toEqual([200, 0]);
});

test("closing waits for no client", async () => {
  const { open, connections, untilBlocked, tail } = await serve();
  for (const text of ["", "GET /", post(100), get("/large"), get("/api/v1/tail")]) await open(text);
  await untilBlocked(1);
  await connections.close();
  expect([connections.open.size, tail.isWatched]).toEqual([0, false]);
});

test.each([
  ["is whole ends", ({ seen }) => seen.stream.end(), "end"],
  ["fails is reset", ({ seen }) => seen.stream.destroy(new Error("lost")), "ECONNRESET"],
  ["a stop cuts off is reset", ({ connections }) => connections.close(), "ECONNRESET"],
])("in HTTP/1.0, which has no last chunk, a stream that %s", async (_, act, ending) => {
  const served = await serve();
  const socket = await served.open("GET /stream HTTP/1.0\r\n\r\n");
  let text = "";
  socket.on("data", (bytes) => (text += bytes));
  await until(() => text.endsWith("<part>"));
  void act(served);
  expect(
    await once(socket, "end").then(
      () => "end",
      ({ code }) => code,
    ),
  ).toBe(ending);
});
