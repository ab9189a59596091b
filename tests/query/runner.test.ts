import { text } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { PART_BYTES } from "../../src/query/protocol.js";
import { Annotations } from "../../src/insight/annotations.js";
import { QueryRunner } from "../../src/query/runner.js";
import { waitFor } from "../support/processes.js";
import { scratchFolder } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";
import { encode } from "./harness.js";

function startRunner(limits) {
  const { telemetry, drops } = recordingTelemetry();
  const runner = new QueryRunner(telemetry, new Annotations(), limits);
  onTestFinished(() => (vi.useRealTimers(), runner.close()));
  const folder = scratchFolder();
  const ask = (target, left) => {
    const search = encode({ target, format: "raw", from: "1970-01-01", until: 1e6 });
    return runner.run({ folder, path: "/render", search, nowSeconds: 1e6 }, left);
  };
  const run = (target, left) =>
    ask(target, left).then(
      ({ body }) => (Buffer.isBuffer(body) ? body.toString() : text(body)),
      ({ status, message }) => `${status} ${message}`,
    );
  const roomPid = () => runner.main.room.life.child.pid;
  return { runner, ask, run, drops, roomPid, failures: () => telemetry.rooms.get("queries").failures };
}

const holdTimers = () => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });

const QUICK = "constantLine(1)";
const ANSWER = "1.0,0,1000000,500000|1.0,1.0,1.0\n";
const ENDLESS = "movingWindow(transformNull(summarize(constantLine(1),'1s')),'2d','stddev')";
const LARGE =
  "alias(scale(isNonNull(isNonNull(summarize(constantLine(1),'1s',alignToFrom=true))),0.1234567890123456),'a')";
const LARGE_BYTES = "a,0,1000000,1|".length + 1e6 * "0.1234567890123456,".length;

test("a query that takes too long loses its process, and the next gets a new one", async () => {
  const { run, drops, roomPid } = startRunner();
  holdTimers();
  expect(await run(QUICK)).toBe(ANSWER);
  const answers = Promise.all([run(ENDLESS), run(QUICK)]);
  vi.advanceTimersByTime(30_000);
  expect(await answers).toEqual([expect.stringMatching(/^503 .* limit of 30 s/), ANSWER]);
  expect(drops()).toEqual({ "query/timeout": 1 });

  const idle = roomPid();
  vi.advanceTimersByTime(120_000);
  expect(await run(QUICK)).toBe(ANSWER);
  expect(roomPid()).not.toBe(idle);
});

test("a crash costs the query that runs, and no other", async () => {
  const { runner, run, drops, roomPid, failures } = startRunner();
  await run(QUICK);
  process.kill(roomPid(), "SIGKILL");
  expect(await run(QUICK)).toBe(ANSWER);

  const answers = Promise.all([run(ENDLESS), run(QUICK)]);
  await waitFor(() => !runner.main.run.mayRetry);
  process.kill(roomPid(), "SIGKILL");
  expect(await answers).toEqual([expect.stringMatching(/^503 .* ended with SIGKILL/), ANSWER]);
  expect([drops(), failures()]).toEqual([{ "query/failed": 1 }, { crashed: 2, memory: 0, stuck: 0 }]);
});

test("a query whose client has left makes way after a second, which a start does not count towards", async () => {
  const { runner, run, drops } = startRunner();
  holdTimers();
  const client = new AbortController();
  const answers = Promise.all([run(ENDLESS, client.signal), run(QUICK)]);
  client.abort();
  vi.advanceTimersByTime(5000);
  expect(runner.waiting).toHaveLength(1);
  await begun(runner.main);
  vi.advanceTimersByTime(1000);
  expect([await answers, drops()]).toEqual([["400 The client has left", ANSWER], {}]);
});

test("a query that takes too much memory loses its process", async () => {
  const { run, drops } = startRunner({ heapMegabytes: 16, runSeconds: 50 });
  const name = `aliasSub(alias(constantLine(1),'${"ж".repeat(1500)}'),'.','${"ж".repeat(9000)}')`;
  expect(await run(name)).toMatch(/^400 .* 16 MB/);
  expect(await run(QUICK)).toBe(ANSWER);
  expect(drops()).toEqual({ "query/memory": 1 });
});

test("the queue is bounded in length and time, and those who leave give their places back", async () => {
  const { run, drops } = startRunner({ waiting: 2 });
  vi.useFakeTimers({ toFake: ["performance"] });
  const client = new AbortController();
  const first = [run(QUICK), run(ENDLESS, client.signal), run(QUICK)];
  client.abort();
  const answers = Promise.all([...first, run(QUICK), run(QUICK)]);
  vi.advanceTimersByTime(31_000);
  expect(await answers).toEqual([
    ANSWER,
    "400 The client has left",
    expect.stringMatching(/^429 .* more than 30 s/),
    expect.stringMatching(/^429 .* more than 30 s/),
    expect.stringMatching(/^429 .* 2 queries are waiting/),
  ]);
  expect(drops()).toEqual({ "query/busy": 3 });
});

test("closing answers those who wait", async () => {
  const { runner, run } = startRunner();
  const answers = [run(ENDLESS), run(QUICK)];
  await runner.close();
  expect(await Promise.all([...answers, run(QUICK)])).toEqual(Array(3).fill("503 The gateway is stopping"));
});

const realTimeout = setTimeout;
/** `waitFor` would move a clock that is held. */
async function until(check) {
  while (!check()) await new Promise((resolve) => realTimeout(resolve, 5));
}
const begun = (lane) => until(() => lane.run?.mayRetry === false);

test("light queries pass a slow one, and heavy ones wait for it", async () => {
  const { runner, run, drops } = startRunner();
  holdTimers();
  const client = new AbortController();
  const slow = run(ENDLESS, client.signal);
  await begun(runner.main);
  vi.advanceTimersByTime(100);
  const ended = [];
  const large = run(LARGE).then((answer) => (ended.push("large"), answer));
  expect([await run(QUICK), await run(QUICK), ended]).toEqual([ANSWER, ANSWER, []]);

  // One that only the clock shows to be heavy makes way too.
  const other = new AbortController();
  void run(ENDLESS, other.signal);
  await begun(runner.light);
  const behind = run(QUICK);
  vi.advanceTimersByTime(2000);
  expect([await behind, runner.waiting.length]).toEqual([ANSWER, 2]);

  other.abort();
  client.abort();
  vi.advanceTimersByTime(1000);
  expect([await slow, (await large).length, drops()]).toEqual(["400 The client has left", LARGE_BYTES, {}]);
});

test("a large answer is made only as fast as it is read, and fails if its room does", async () => {
  const { runner, ask, run, roomPid } = startRunner();
  const { body } = await ask(LARGE);
  await waitFor(() => runner.main.run.isPaused);
  expect(body.readableLength).toBeLessThan(1.1 * PART_BYTES);
  process.kill(roomPid(), "SIGKILL");
  await expect(text(body)).rejects.toThrow("ended with SIGKILL");
  expect(await run(QUICK)).toBe(ANSWER);
});

test("a query waits no longer than its limit for a client that does not read", async () => {
  const { runner, ask, run } = startRunner();
  holdTimers();
  await ask(LARGE);
  vi.advanceTimersByTime(100);
  const heavy = run(LARGE);
  await until(() => !runner.light.job);
  vi.advanceTimersByTime(30_001);
  expect(runner.waiting.length).toBe(0);
  expect(await heavy).toMatch(/^429 .* more than 30 s/);
});

test("a query does not wait for the second room to start once the first is free", async () => {
  const { runner, run } = startRunner();
  holdTimers();
  const client = new AbortController();
  void run(ENDLESS, client.signal);
  await begun(runner.main);
  vi.advanceTimersByTime(100);
  const quick = run(QUICK);
  const { job } = runner.light;
  client.abort();
  vi.advanceTimersByTime(1000);
  expect([job === runner.main.job, runner.light.job, await quick]).toEqual([true, undefined, ANSWER]);
});
