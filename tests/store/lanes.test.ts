// The test plays the writer. A copy of the spool's folder is what `kill -9` would leave.
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { Lanes } from "../../src/sinks/whisper/lanes.js";
import { NameFilter, placeOf } from "../../src/store/name-filter.js";
import { batchOf } from "../support/batch.js";
import { holdClock, isDiskIdle, spinUntil } from "../support/clock.js";
import { projectFile } from "../support/processes.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";
import { storeConfig } from "./harness.js";

beforeEach(() => {
  holdClock();
  return () => vi.useRealTimers();
});

/** Lets chunks end and the spools write. */
async function rest() {
  for (let round = 0; round < 3; round++) {
    await vi.advanceTimersByTimeAsync(100);
    await spinUntil(isDiskIdle);
  }
}

function copyOf(folder) {
  const copy = scratchFolder();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

function open(files, spoolFolder = scratchFolder(), settings = {}) {
  const { telemetry, drops } = recordingTelemetry();
  const context = { name: "s", stage: "sink:s", telemetry };
  const lanes = new Lanes({ ...storeConfig(settings), spoolFolder }, context, () => {});
  onTestFinished(() => lanes.close(0, async () => {}));
  const census = new NameFilter();
  for (const name of files) census.add(name);
  lanes.noteCensus(census.bits);
  /** Takes texts such as `a=1`. */
  const add = (...texts) =>
    lanes.add(batchOf(texts.map((text) => text.split("=")).map(([path, value]) => ({ path, value: +value, time: 9 }))));
  const take = () => lanes.nextToPost()?.bytes.toString().replaceAll(" 9\n", ",").replaceAll(" ", "=");
  return {
    lanes,
    drops,
    spoolFolder,
    add,
    take,
    async drain() {
      let written = "";
      while (lanes.status().heldPoints > 0) {
        await rest();
        for (let text; (text = take()); lanes.settle()) written += text;
      }
      return written;
    },
    async kill() {
      await spinUntil(() => !lanes.filterFile.saving && isDiskIdle());
      return copyOf(spoolFolder);
    },
  };
}

test("after a kill, known series still go first, and one that got its file does not overtake itself", async () => {
  const first = open(["old"]);
  first.add("made=1", "old=1");
  await rest();
  expect([first.take(), first.take()]).toEqual(["old=1,", "made=1,"]);

  const second = open(["old", "made"], await first.kill());
  second.add("made=2", "old=2");
  await rest();
  const killedAgain = await second.kill();
  for (const { drain, drops } of [second, open(["old", "made"], killedAgain)]) {
    expect([await drain(), drops()]).toEqual(["old=1,old=2,made=1,made=2,", {}]);
  }
});

test("a series changes lanes only once a restart cannot repeat its older points", async () => {
  const { lanes, add, take, drain } = open([]);
  add("a=1");
  await rest();
  expect(take()).toBe("a=1,");
  lanes.settle();
  lanes.noteFound([placeOf("a")]);
  add("b=1", "a=2");
  expect(await drain()).toBe("b=1,a=2,");
  await rest();
  add("c=1", "a=3");
  expect(await drain()).toBe("a=3,c=1,");
});

test("a series that got its file changes lanes though the second lane is never empty", async () => {
  const { lanes, add, take, drain, kill } = open([]);
  add("a=1");
  await rest();
  lanes.noteFound([placeOf("a")]);
  add("b=1", "a=2");
  await rest();
  add("b=2", "a=3");
  await rest();
  expect([take(), take(), take()]).toEqual(["a=1,", "b=1,a=2,", "b=2,a=3,"]);
  add("b=3");
  for (let chunk = 0; chunk < 3; chunk++) lanes.settle();
  await rest();
  add("b=4", "a=4");
  await rest();
  const killed = await kill();
  expect(await drain()).toBe("a=4,b=3,b=4,");

  const next = open(["a"], killed);
  next.add("a=5");
  expect(await next.drain()).toBe("a=4,b=3,b=4,a=5,");
});

test("a series that turns out to be new waits until a restart cannot repeat its points in the first lane", async () => {
  const { lanes, add, take } = open(["a"]);
  add("a=1");
  lanes.noteCensus(new NameFilter().bits);
  add("a=2");
  await rest();
  expect([take(), take()]).toEqual(["a=1,", undefined]);
  lanes.settle();
  expect(take()).toBeUndefined();
  await rest();
  expect(take()).toBe("a=2,");
});

test("the stored filter of format 1 opens, and its loss keeps the order", async () => {
  const [whole, bare] = [1, 2].map(() => copyOf(projectFile("tests/fixtures/lanes-1")));
  rmSync(join(bare, "filter"));
  const written = [];
  for (const folder of [whole, bare]) {
    const { add, drain } = open(["old", "made"], folder);
    add("made=2", "old=2");
    await rest();
    written.push(await drain());
  }
  expect(written).toEqual(["old=1,old=2,made=1,made=2,", "old=1,made=1,made=2,old=2,"]);
});

test("damage in the first lane is counted, and does not hold the second up", async () => {
  const folder = copyOf(projectFile("tests/fixtures/lanes-1"));
  const segment = join(
    folder,
    "known",
    readdirSync(join(folder, "known")).find((name) => name.endsWith(".seg")),
  );
  writeFileSync(segment, readFileSync(segment).subarray(0, -2));
  const { drain, drops } = open([], folder);
  expect([await drain(), drops()]).toEqual(["made=1,", { "sink:s/spool_damaged": 1 }]);
});

test.for([
  ["is off", () => [scratchFolder(), { spool: { enabled: false } }]],
  ["fails", () => [scratchFile("spool", "a file")]],
])("points flow in order while the spool %s", async ([, settings]) => {
  const { add, drain, drops } = open(["old"], ...settings());
  add("new=1", "old=1");
  expect([await drain(), drops()]).toEqual(["old=1,new=1,", {}]);
});

test("what the limit takes from memory while it is being written is not counted as lost", async () => {
  const { add, drain, drops } = open([], scratchFolder(), { queueSize: "1MB" });
  const flush = Array.from({ length: 800 }, (_, n) => `${"a".repeat(1000)}${n}=1`);
  add(...flush);
  for (let turn = 0; turn < 20; turn++) await Promise.resolve();
  add(...flush);
  expect([(await drain()).split(",").length - 1, drops()]).toEqual([1600, {}]);
});
