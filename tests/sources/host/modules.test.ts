import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { OperatorError } from "../../../src/base/errors.js";
import { waitFor } from "../../support/processes.js";
import { scratchFile, scratchFolder } from "../../support/scratch.js";
import { observer, setupOf } from "./harness.js";

const own = (code, more = {}, file = "own.mjs") =>
  observer("own", { observers: { own: { module: scratchFile(file, code), ...more } } });
const isRunning = (pid) => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));

afterEach(() => vi.useRealTimers());

test("a module gets its options and keeps its state, and its counters become rates", async () => {
  const { round } = await own(
    `let calls = 0;
    export default async ({ step }) => ({ up: true, "big queue.size": 7n, later: null, jobs: { value: ++calls * step, counter: true } });`,
    { options: { step: 30 } },
  );
  vi.useFakeTimers({ toFake: ["performance"] });
  expect(await round()).toEqual({ up: 1, "big_queue.size": 7 });
  vi.advanceTimersByTime(10_000);
  expect((await round()).jobs).toBe(3);
});

test("junk costs only itself", async () => {
  const { round, drops, warnings } = await own(
    `process.send("ready");
    module.exports = () => [{ name: "text", value: "12" }, { name: "nan", value: NaN }, 5, { name: "!", value: 1 },
      { name: "a\\nb 1 1;x=y", value: 1 }, { name: "ok", value: 2 }, { name: "ok", value: 3 }, { name: "x".repeat(5000), value: 1 }];`,
    {},
    "own.cjs",
  );
  expect(await round()).toEqual({ a_b_1_1xy: 1, ok: 2 });
  expect(drops()).toEqual({ "host/bad_value": 5, "host/name_too_long": 1 });
  expect(warnings()[0]).toBe(`host: observer own lost values: "text" is '12', which is no finite number`);
});

test("values past the limit are counted", async () => {
  const { round, drops } = await own(
    `export default () => Array.from({ length: 10_005 }, (_, value) => ({ name: "v" + value, value }));`,
  );
  expect(Object.keys(await round())).toHaveLength(10_000);
  expect(drops()).toEqual({ "host/too_many_values": 5 });
});

test.each([
  ["throws", `throw new Error("no database")`, "observer_failed", "no database"],
  ["exits", "process.exit(3)", "observer_failed", "its process ended with status 3"],
  ["never answers", "await new Promise(() => {})", "observer_timeout", "longer than 1 s"],
  ["loops", "for (;;);", "observer_timeout", "longer than 1 s"],
  ["waits for a program", `execSync("echo $$ > " + flag + "; exec sleep 60")`, "observer_timeout", "longer than 1 s"],
])("a module that %s loses that round and leaves nothing behind", async (_, fault, reason, message) => {
  const folder = scratchFolder({
    "own.mjs": `import { execSync } from "node:child_process"; import { existsSync, writeFileSync } from "node:fs";
      export default async ({ flag }) => {
        if (!existsSync(flag)) { writeFileSync(flag, String(process.pid)); ${fault}; }
        return { pid: process.pid };
      };`,
  });
  const flag = join(folder, "flag");
  const observers = { own: { module: join(folder, "own.mjs"), options: { flag } } };
  const { round, runner, drops, warnings, telemetry } = await observer("own", { timeout: "1s", observers });
  expect(await round()).toEqual({});
  expect(drops()).toEqual({ [`host/${reason}`]: 1 });
  expect(warnings().find((text) => text.startsWith("host:"))).toContain(message);
  expect(telemetry.rooms.get("observer own").failures).toEqual({
    crashed: Number(message.includes("status")),
    memory: 0,
    stuck: Number(reason === "observer_timeout"),
  });

  const pid = await waitFor(async () => (await round()).pid);
  runner.close();
  expect(telemetry.rooms.size).toBe(0);
  await waitFor(() => !isRunning(pid) && !isRunning(Number(readFileSync(flag, "utf8"))));
});

test("a reload takes an edited module", async () => {
  const module = scratchFile("own.mjs", "export default () => ({ version: 1 });");
  const host = { include: ["own"], observers: { own: module } };
  const { round, runner } = await observer("own", host);
  expect(await round()).toEqual({ version: 1 });
  writeFileSync(module, "export default () => ({ version: 2 });");
  [runner.plan] = (await setupOf(host)).plans;
  expect(await round()).toEqual({ version: 2 });
});

test.each([
  ["export default {};", "expected a function as the default export"],
  ["export default (", "cannot load this observer module"],
  ["process.exit(1);", "its process ended with status 1"],
])("the module `%s` is refused at the start", async (code, message) => {
  const error = await setupOf({ observers: { own: scratchFile("own.mjs", code) } }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(OperatorError);
  expect(error.message).toMatch(new RegExp(`^host.observers.own: .*${message}`));
});
