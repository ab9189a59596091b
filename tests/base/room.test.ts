import { existsSync, readFileSync } from "node:fs";
import { getPriority } from "node:os";
import { relative } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { Room } from "../../src/base/rooms/room.js";
import { starvedMilliseconds } from "../../src/base/rooms/starvation.js";
import { holdClock, sleepUntil } from "../support/clock.js";
import { launch, projectFile, waitFor } from "../support/processes.js";
import { scratchFile } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";

// No test can make the scheduler withhold the processor for a set time.
vi.mock("../../src/base/rooms/starvation.js", () => ({ starvedMilliseconds: vi.fn(() => 0) }));

afterEach(() => void starvedMilliseconds.mockReset());
afterEach(() => void (vi.useRealTimers(), vi.unstubAllEnvs()));

/** A room that answers with its process id, and then runs the code that it was sent. */
function roomScript() {
  const code = `
    import { inhabit } from ${JSON.stringify(projectFile("dist/base/rooms/inhabit.js"))};
    const answer = inhabit((order) => answer(process.pid, () => (0, eval)(order)));
    globalThis.oops = () => { throw new Error("oops"); };`;
  return relative(projectFile(""), scratchFile("room.mjs", code));
}

function openRoom(more = {}) {
  const recording = recordingTelemetry();
  const [answers, failures] = [[], []];
  const options = {
    ...{ name: "trial", script: roomScript(), heapMegabytes: 32, patienceSeconds: 50, niceness: 1 },
    onAnswer: (answer) => answers.push(answer),
    onFailure: (failure) => failures.push(failure),
  };
  const room = new Room({ ...options, ...more }, recording.telemetry);
  onTestFinished(() => room.end());
  return { ...recording, room, answers, failures, health: () => recording.telemetry.rooms.get("trial") };
}

const isRunning = (pid) => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));

test.each([
  ["throws", 'throw new RangeError("oops")', "crashed", /status 1 after RangeError: oops/],
  ["throws in a file", "setTimeout(oops)", "crashed", /after Error: oops \(at \S+room\.mjs:4\)$/],
  ["exits", "process.exit(0)", "crashed", /status 0$/],
  ["fills its heap", "for (const all = []; ; ) all.push({ all })", "memory", /32 MB/],
  [
    "fills buffers",
    "for (const all = []; all.length < 2000; ) all.push(Buffer.alloc(1e6, 1)); for (;;);",
    "memory",
    /32 MB/,
  ],
])("a room that %s is counted, logged and started again", async (_what, code, reason, cause) => {
  const { room, answers, failures, health, warnings } = openRoom({ onRestart: () => room.send("") });
  room.send(code);
  await waitFor(() => answers.length === 2);
  expect(failures).toEqual([{ reason, cause: expect.stringMatching(cause) }]);
  expect(health()).toMatchObject({ isUp: true, failures: { [reason]: 1 }, lastFailureTime: expect.any(Number) });
  expect([warnings(), answers.map(isRunning)]).toEqual([[expect.stringMatching(cause)], [false, true]]);
});

test("a room that loops is ended, and each failure in a row waits longer for its restart", async () => {
  holdClock();
  const onRestart = vi.fn(() => room.send("for (;;);"));
  const { room, answers, failures, health } = openRoom({ onRestart, patienceSeconds: 5 });
  room.send("for (;;);");
  for (const [round, delay] of [100, 200].entries()) {
    await sleepUntil(() => answers.length > round);
    vi.advanceTimersByTime(5000);
    expect(failures).toHaveLength(round);
    vi.advanceTimersByTime(500 + delay - 1);
    expect([failures.at(-1).reason, health().isUp, onRestart.mock.calls.length]).toEqual(["stuck", false, round]);
    vi.advanceTimersByTime(1);
    expect(onRestart).toHaveBeenCalledTimes(round + 1);
  }
});

test.each([
  [0.5, 9500],
  [1, 20_500],
])("a room that waits for a processor %d of the time counts as stuck after %d ms", async (share, expected) => {
  holdClock();
  const { room, answers, failures } = openRoom({ patienceSeconds: 5 });
  room.send("for (;;);");
  await sleepUntil(() => answers.length > 0);
  const silentSince = Date.now();
  starvedMilliseconds.mockImplementation(() => 7000 + share * (Date.now() - silentSince));
  while (failures.length === 0) vi.advanceTimersByTime(500);
  expect(Date.now() - silentSince).toBe(expected);
});

test.runIf(existsSync("/proc/self/schedstat"))(
  "Linux tells how long a process has waited for a processor",
  async () => {
    const real = await vi.importActual("../../src/base/rooms/starvation.js");
    expect(real.starvedMilliseconds(process.pid)).toBeGreaterThan(0);
    expect(real.starvedMilliseconds(process.pid)).toBeLessThan(1000 * process.uptime());
    expect(real.starvedMilliseconds(undefined)).toBe(0);
  },
);

test("a room outlasts the signals that a supervisor sends to all, and an end is no failure", async () => {
  const { room, answers, failures } = openRoom();
  room.send('process.send("ready"); process.send(null)');
  const pid = await waitFor(() => answers[0]);
  for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.kill(pid, signal);
  room.send("");
  await waitFor(() => answers.length === 2);
  await room.end();
  expect([answers, failures, isRunning(pid)]).toEqual([[pid, pid], [], false]);
});

test("a process that the system refuses is a failure like any other", async () => {
  const { room, answers, failures } = openRoom({ onRestart: () => room.send("") });
  // Node throws this fault, as it does a lack of memory.
  vi.stubEnv("TOO_LARGE", "x".repeat(3e6));
  room.send("");
  vi.unstubAllEnvs();
  expect(failures).toEqual([]);
  await waitFor(() => answers.length === 1);
  expect(failures).toEqual([{ reason: "crashed", cause: "it did not start: spawn E2BIG" }]);
});

/** Runs the code in a process that has a `room`, and that prints its answers and failures. */
function launchGateway(code) {
  const options = { name: "trial", script: roomScript(), heapMegabytes: 32, patienceSeconds: 50, niceness: 0 };
  const whole = `
    import fs from "node:fs";
    import { Room } from ${JSON.stringify(projectFile("dist/base/rooms/room.js"))};
    const print = { onAnswer: console.log, onFailure: ({ cause }) => console.log(cause) };
    const room = new Room({ ...${JSON.stringify(options)}, ...print }, { rooms: new Map(), logRoomFailure() {} });
    ${code}`;
  return launch(process.execPath, [scratchFile("gateway.mjs", whole)]);
}

test("what a room prints goes with the log, and a write to the log still never blocks", async () => {
  const { output } = launchGateway(`
    process.stderr.write("log;");
    room.send('console.log("x".repeat(3e5)); console.error("end")');
    const flags = /flags:\\s*(\\d+)/.exec(fs.readFileSync("/proc/self/fdinfo/2", "utf8"))[1];
    console.log(parseInt(flags, 8) & fs.constants.O_NONBLOCK ? "never blocks" : "blocks");`);
  await waitFor(() => output.stderr.endsWith("end\n") && output.stdout.includes("blocks"));
  expect(output.stdout).toMatch(/^never blocks/);
  expect(output.stderr).toBe(`log;${"x".repeat(3e5)}\nend\n`);
});

test("a room runs when the gateway's working folder is gone", async () => {
  const { output } = launchGateway(`
    const folder = fs.mkdtempSync(process.argv[1]);
    process.chdir(folder);
    fs.rmdirSync(folder);
    room.send("for (const all = []; all.length < 400; ) all.push(Buffer.alloc(1e6, 1)); for (;;);");`);
  // It takes the guard to see this.
  expect(await waitFor(() => /it .*/.exec(output.stdout)?.[0])).toMatch(/over its limit/);
});

test("a room runs at a lower priority, as its session does", async () => {
  const { room, answers } = openRoom({ niceness: 7 });
  room.send("");
  const pid = await waitFor(() => answers[0]);
  const priority = Math.min(getPriority() + 7, 19);
  expect(getPriority(pid)).toBe(priority);
  // Linux may be built without these groups, and lets other users than root change one only ten times a second.
  if (!existsSync("/proc/self/autogroup") || process.getuid() !== 0) return;
  await expect.poll(() => readFileSync(`/proc/${pid}/autogroup`, "utf8")).toContain(`nice ${priority}\n`);
});

test("a room that loops does not outlive a gateway that was killed", async () => {
  const gateway = launchGateway('room.send("for (;;);");');
  const pid = await waitFor(() => /\d+/.exec(stripVTControlCharacters(gateway.output.stdout))?.[0]);
  expect(isRunning(pid)).toBe(true);
  await gateway.stop("SIGKILL");
  await expect.poll(() => isRunning(pid)).toBe(false);
});
