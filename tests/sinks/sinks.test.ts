import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { gaugeLines } from "../../src/sinks/statsd/gauge-lines.js";
import { batchOf } from "../support/batch.js";
import { scratchFolder } from "../support/scratch.js";
import { freePort, lineServer } from "../support/sockets.js";
import { statsdHarness } from "../support/statsd.js";
import { openSinks, points } from "./harness.js";

test("each sink has its own filter, names and scale", async () => {
  const [carbon, path] = [await lineServer(), join(scratchFolder(), "points")];
  const rules = [{ rename: "db.*.ms", to: "db.$1.s" }, { allow: "db.**" }];
  const { sinks, close, drops } = await openSinks({
    all: { servers: [carbon.address] },
    some: {
      type: "file",
      path,
      format: "json",
      rules,
      scale: [
        { match: "**.s", by: 0.001 },
        { match: "**", by: 1e300 },
      ],
    },
  });
  const sent = [
    ["db.read.ms;az=a", 250],
    ["db.rows", 2],
    ["db.huge", 1e100],
    ["web.hits", 1],
  ].map(([path, value]) => ({ path, value, time: 9 }));
  sinks.write(batchOf(sent));
  await close();
  expect(carbon.points()).toEqual(sent);
  expect(readFileSync(path, "utf8")).toBe(
    '{"path":"db.read.s;az=a","value":0.25,"time":9}\n{"path":"db.rows","value":2e+300,"time":9}\n',
  );
  expect(drops()).toEqual({ "sink:some/filtered": 1, "sink:some/not_finite": 1 });
});

test("sample keeps that share of the series, and each of them whole", async () => {
  const carbon = await lineServer();
  const { sinks, close } = await openSinks({ g: { servers: [carbon.address], sample: 0.1 } });
  for (const time of [1, 2])
    sinks.write(batchOf(Array.from({ length: 20_000 }, (_, n) => ({ path: `a.${n}`, value: 1, time }))));
  await close();
  const [first, second] = [1, 2].map((time) =>
    carbon
      .points()
      .filter((point) => point.time === time)
      .map(({ path }) => path),
  );
  expect(first.length / 20_000).toBeCloseTo(0.1, 2);
  expect(second).toEqual(first);
});

test("a flush of twice the queue's size reaches a file whole and in order", async () => {
  const path = join(scratchFolder(), "points");
  const { sinks, close, drops } = await openSinks({ log: { type: "file", path, queueSize: "8MB" } });
  const flush = points(0, 150_000).map((point) => ({ ...point, path: "a.long.level.".repeat(8) + point.value }));
  for (let at = 0; at < flush.length; at += 200) sinks.write(batchOf(flush.slice(at, at + 200)));
  await close();
  expect(drops()).toEqual({});
  expect(readFileSync(path, "utf8") === flush.map(({ path, value }) => `${path} ${value} 9\n`).join("")).toBe(true);
});

test("sinks that are dead or stalled cost the live one nothing", async () => {
  const [live, stalled] = [await lineServer(), await lineServer({ onConnection: (socket) => socket.pause() })];
  const pipe = join(scratchFolder(), "pipe");
  execFileSync("mkfifo", [pipe]);
  const small = { queueSize: "1MB", spool: { enabled: false } };
  const { sinks, drops } = await openSinks({
    dead: { servers: [`127.0.0.1:${await freePort()}`], ...small },
    stalled: { servers: [stalled.address], ...small },
    unread: { type: "file", path: pipe },
    live: { servers: [live.address] },
  });
  const wide = points(0, 500).map((point) => ({ ...point, path: "a".repeat(200) }));
  let batches = 0;
  for (; !drops()["sink:stalled/queue_full"]; batches++) {
    sinks.write(batchOf(wide));
    await new Promise(setImmediate);
  }
  sinks.write(batchOf(wide));
  await expect.poll(() => live.lines().length).toBe(500 * (batches + 1));
  expect(Object.keys(drops()).sort()).toEqual([
    "sink:dead/queue_full",
    "sink:stalled/queue_full",
    "sink:unread/write_failed",
  ]);
});

test("a file is opened again after a failure and at a reload", async () => {
  const path = join(scratchFolder(), "later", "points");
  const config = { log: { type: "file", path } };
  const { sinks, apply, close, drops } = await openSinks(config);
  sinks.write(batchOf(points(0, 1)));
  await expect.poll(drops).toEqual({ "sink:log/write_failed": 1 });
  mkdirSync(join(path, ".."));
  sinks.write(batchOf(points(1, 2)));
  await expect.poll(() => readFileSync(path, "utf8")).toBe("a.b 1 9\n");
  renameSync(path, `${path}.1`);
  await apply(config);
  sinks.write(batchOf(points(2, 3)));
  await close();
  expect([readFileSync(`${path}.1`, "utf8"), readFileSync(path, "utf8")]).toEqual(["a.b 1 9\n", "a.b 2 9\n"]);
});

test("a line that a full disk cut short is not joined to the next", async () => {
  const path = join(scratchFolder({ points: "a.b 0" }), "points");
  const { sinks, close } = await openSinks({ log: { type: "file", path } });
  sinks.write(batchOf(points(1, 2)));
  await close();
  expect(readFileSync(path, "utf8")).toBe("a.b 0\na.b 1 9\n");
});

test("a spool that no sink uses any more stays, and the log names it", async () => {
  const { sinks, apply, warnings } = await openSinks({ old: { servers: [`127.0.0.1:${await freePort()}`] } });
  sinks.write(batchOf(points(0, 1)));
  await apply({});
  await sinks.settleOrphans();
  expect(warnings().at(-1)).toMatch(/spool\/old\/127\S+ holds points/);
});

async function relayed(settings, lines, sourceSettings = {}) {
  const server = await lineServer();
  const { sinks, close } = await openSinks({
    next: { type: "statsd", servers: [`tcp://${server.address}`], ...settings },
  });
  const { context, send } = statsdHarness(sourceSettings);
  context.emitLine = sinks.writeLine;
  send(lines.join("\n"));
  await close();
  return server.connections[0].text.split("\n").slice(0, -1);
}

test("the StatsD sink repeats lines as they came, bad ones and events too, but not what names.rules drop", async () => {
  const lines = ["a b:1:2|ms|@0.5|#k:v|c:id", "no value", "_e{1,1}:a|b", "città:+1|g\r"];
  expect(await relayed({}, [...lines, "", "debug.x:1|c"], { names: { rules: [{ drop: "debug.*" }] } })).toEqual(lines);
});

test("the StatsD sink renames and scales inside a line", async () => {
  const settings = { rules: [{ drop: "x" }, { rename: "a", to: "b" }], scale: [{ match: "b", by: 0.5 }] };
  expect(await relayed(settings, ["a,k=v:4|ms:+8|g:6|s|#j:w", "a:2:4|ms", "c:2|c", "x:2|c", "junk"])).toEqual([
    "b;k=v:2|ms:+4|g:6|s|#j:w",
    "b:1:2|ms",
    "c:2|c",
  ]);
});

test("a point that goes to a StatsD sink keeps a tag's port, and no part of its name becomes a value", () => {
  const [{ text }] = gaugeLines({ path: "db:1;a:b=host:5432", value: 7, time: 9 });
  expect(text).toBe("db_1:7|g|#a_b:host:5432");
});

test("a notice that is under way to a sink reaches it after renames, but not after its removal", async () => {
  const sink = { type: "file", path: join(scratchFolder(), "alerts"), events: true };
  const { sinks, apply } = await openSinks({ a: sink });
  const notice = { id: "0".repeat(32), stream: "s", events: [{ host: "web1", time: 9 }], isList: false };
  await apply({ b: sink });
  await apply({ c: sink });
  expect(sinks.notify("a", notice)).toBe(true);
  await apply({});
  expect(readFileSync(sink.path, "utf8")).toContain("web1");
  expect(sinks.notify("a", notice)).toBe(false);
});
