import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { batchOf } from "../support/batch.js";
import { noticeOf } from "../support/notice.js";
import { projectFile, startGateway, statsgate } from "../support/processes.js";
import { scratchFile, scratchFolder } from "../support/scratch.js";
import { sendUdp } from "../support/sockets.js";
import { openSinks, points } from "./harness.js";

const NOTE = `import { appendFileSync } from "node:fs";
const note = ({ file }, what) => appendFileSync(file, JSON.stringify(what) + "\\n");
`;

/** The module's code may call `note(options, what)`. */
async function openModule(code, settings = {}) {
  const module = scratchFile("sink.mjs", NOTE + code);
  const file = join(dirname(module), "notes");
  const config = { own: { type: "module", module, options: { file }, retry: { delay: "10ms" }, ...settings } };
  const opened = await openSinks(config);
  const notes = () => (existsSync(file) ? readFileSync(file, "utf8").trimEnd().split("\n").map(JSON.parse) : []);
  const edit = (next) => (writeFileSync(module, NOTE + next), opened.apply(config));
  return { ...opened, module, notes, edit };
}

test("a module is opened, gets events and transformed points in batches, and is closed", async () => {
  const { sinks, close, notes, drops } = await openModule(
    `export const open = async (options) => note(options, "open");
     export const write = async (points, options) => note(options, points);
     export const writeEvents = (events, options) => note(options, events);
     export const close = async (options) => note(options, "close");`,
    { events: true, batchSize: 2, scale: [{ match: "**", by: 0.5 }] },
  );
  expect(notes()).toEqual([]);
  const event = { service: "a b", description: "two\nlines", time: 1.5 };
  sinks.write(batchOf(points(0, 3)));
  expect(sinks.notify("own", noticeOf(event))).toBe(true);
  await close();
  const halved = points(0, 3).map((point) => ({ ...point, value: point.value / 2 }));
  expect([notes(), drops()]).toEqual([["open", [event], halved.slice(0, 2), halved.slice(2), "close"], {}]);
});

test("a default function has open and close beside it", async () => {
  const { sinks, close, notes } = await openModule(
    `export const open = (options) => note(options, "open");
     export default (points, options) => note(options, points.length);
     export const close = (options) => note(options, "close");`,
  );
  sinks.write(batchOf(points(0, 3)));
  await close();
  expect(notes()).toEqual(["open", 3, "close"]);
});

test.each([
  ["throws", 'throw new Error("no such table")', /no such table \(at \S+sink\.mjs:3\)$/, {}],
  ["rejects", 'return Promise.reject("refused")', "refused", {}],
  ["hangs", "return new Promise(() => {})", "did not finish a batch within 0.7 s", { stuck: 2 }, "700ms"],
  ["loops", "for (;;);", "did not finish a batch within 0.7 s", { stuck: 2 }, "700ms"],
  ["exits", "process.exit(3)", "its process ended with status 3", { crashed: 2 }],
  ["runs out of memory", "for (const all = []; ; ) all.push(Array(1e5).fill(1.5))", "32 MB of memory", { memory: 2 }],
])(
  "a module that %s loses that batch alone, after its attempts",
  async (_how, fault, cause, failures, timeout = "20s") => {
    const { sinks, notes, drops, warnings, telemetry } = await openModule(
      `export default ([{ value }], options) => { note(options, value); if (value === 0) { ${fault} } };`,
      { batchSize: 1, timeout, maxMemory: "32MiB", retry: { attempts: 2, delay: "10ms" } },
    );
    sinks.write(batchOf(points(0, 2)));
    await expect.poll(() => sinks.status()[0]).toMatchObject({ sentPoints: 1, heldPoints: 0, connected: true });
    expect([notes(), drops()]).toEqual([[0, 0, 1], { "sink:own/retries_exhausted": 1 }]);
    expect(warnings().at(-1)).toMatch(cause);
    expect(telemetry.rooms.get("sink:own").failures).toEqual({ crashed: 0, memory: 0, stuck: 0, ...failures });
  },
);

test("a reload loads an edited file anew, and a broken one changes nothing", async () => {
  const version = (name) => `export default { write: (_, o) => note(o, "${name}"), close: (o) => note(o, "closed") };`;
  const { sinks, notes, edit, close } = await openModule(version("first"));
  sinks.write(batchOf(points(0, 1)));
  await expect.poll(notes).toEqual(["first"]);
  await expect(edit("export const wirte = () => {};")).rejects.toThrow(/sink\.mjs: expected a function write/);
  sinks.write(batchOf(points(1, 2)));
  await expect.poll(notes).toEqual(["first", "first"]);
  await edit(version("second"));
  sinks.write(batchOf(points(2, 3)));
  await close();
  expect(notes()).toEqual(["first", "first", "closed", "second", "closed"]);
});

test("points wait for a module that no longer loads or does not open, and its recovery is logged", async () => {
  const retry = { attempts: 1, delay: "10ms" };
  const { sinks, module, notes, drops, warnings, lines } = await openModule("export default () => {};", { retry });
  writeFileSync(module, "\nconst broken = ;");
  sinks.write(batchOf(points(0, 3)));
  await expect.poll(warnings).toEqual([expect.stringMatching(/keeps its points.*token ';' \(at \S+sink\.mjs:2\)$/)]);
  expect(sinks.status()[0]).toMatchObject({ connected: false, heldPoints: 3 });
  const mended = `let tries = 0;
    export const open = () => { if (++tries < 3) throw new Error("not yet"); };
    export const write = (points, options) => note(options, [tries, points.length]);`;
  writeFileSync(module, NOTE + mended);
  await expect.poll(() => lines.at(-1).message).toBe("Sink own works again");
  expect([notes(), drops()]).toEqual([[[3, 3]], {}]);
});

test("the example writes what a gateway flushes, and check refuses a module that exits as it loads", async () => {
  const folder = scratchFolder();
  const module = scratchFile("csv.mjs", readFileSync(projectFile("conf/sinks/daily-csv.mjs"), "utf8"));
  const gateway = await startGateway({ sinks: { csv: { type: "module", module, options: { folder } } } });
  await sendUdp(gateway.port("statsd"), ["depth:7|g"]);
  await expect.poll(async () => (await gateway.metrics())['statsgate_received_total{source="statsd"}']).toBe(1);
  const code = readFileSync(module);
  writeFileSync(module, "export const wirte = 1;");
  expect(await gateway.reload({})).toMatch(/expected a function write.* read again if its process restarts$/);
  writeFileSync(module, code);
  expect((await gateway.stop()).status).toBe(0);
  const rows = readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"));
  expect(rows.join("")).toMatch(/^20\S+Z,"stats\.gauges\.depth",7$/m);

  writeFileSync(module, "process.exit(0);");
  const { status, stderr } = await statsgate(["check", gateway.configFile]).exited;
  expect([status, stderr]).toEqual([
    1,
    expect.stringContaining("csv.mjs: cannot load this sink module: its process ended"),
  ]);
});
