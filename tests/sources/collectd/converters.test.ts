import { utimesSync, writeFileSync } from "node:fs";
import { Script } from "node:vm";
import { afterEach, expect, test, vi } from "vitest";
import { Block } from "../../../src/base/bytes/block.js";
import { collectdSchema } from "../../../src/sources/collectd/config.js";
import { deliver } from "../../support/block.js";
import { holdClock, spinUntil } from "../../support/clock.js";
import { derive, gauge } from "../../support/collectd-packets.js";
import { scratchFile, scratchFolder } from "../../support/scratch.js";
import { sample, startSource, T } from "./harness.js";

afterEach(() => (vi.restoreAllMocks(), vi.unstubAllGlobals()));

const moduleOf = (code) => scratchFile("converter.mjs", code);
const withModule = (code) => startSource({ converters: { p: { module: moduleOf(code) } } });

test.each([
  ["df/root/df_complex/free", 1, ["h.df.root.df_complex.free"]],
  ["users//users/", 1, ["h.users"]],
  ["load//load/", 3, ["h.load.shortterm", "h.load.midterm", "h.load.longterm"]],
  ["cpu/0/cpu/idle", 1, ["h.cpu.0.idle"]],
  ["cpu/0/percent/idle", 1, ["h.cpu.0.idle"]],
  ["cpu//count/", 1, ["h.cpu.count"]],
  ["memory//memory/used", 1, ["h.memory.used"]],
  ["memory//percent/used", 1, ["h.memory.percent.used"]],
  ["memory//memory/used", 2, ["h.memory.used.0", "h.memory.used.1"]],
  ["interface//if_octets/en0", 2, ["h.interface.en0.if_octets.rx", "h.interface.en0.if_octets.tx"]],
  ["constructor/a.b c:{d}\\é\n/gauge/", 1, ["h.constructor.a_b_c__d__é_.gauge"]],
])("built in: %j", async (identifier, count, expected) => {
  const [plugin, pluginInstance, type, typeInstance] = identifier.split("/");
  const { paths } = await startSource();
  const values = Array(count).fill(gauge(1));
  expect(paths(sample({ plugin, pluginInstance, type, typeInstance, values }))).toEqual(expected);
});

test("a module that loops while it is imported is refused by name, each time", async ({ onTestFinished }) => {
  holdClock();
  onTestFinished(() => vi.useRealTimers());
  const module = moduleOf("for (;;); export default () => [];");
  for (let round = 0; round < 2; round++) {
    const starting = startSource({ converters: { p: { module } } });
    await spinUntil(() => vi.getTimerCount() > 0);
    vi.advanceTimersByTime(10_000);
    await expect(starting).rejects.toThrow(/converter.mjs: cannot load this converter module: its import did not end/);
  }
});

test("the names settings apply", async () => {
  const names = { prefix: "pre", postfix: "post", hostTrim: ["example.com"], rules: [{ drop: "**.secret.**" }] };
  const { paths, drops } = await startSource({}, { names });
  expect(paths(sample({ host: "a.eu.example.com" }), sample({ plugin: "secret" }))).toEqual(["pre.eu.a.p.gauge.post"]);
  expect(drops()).toEqual({ "collectd/rule": 1 });
});

test("templates, null and _default", async () => {
  const converters = { p: "x-{type}.{type_instance}.{value_name?}", q: null, e: "{type_instance}", _default: "rest" };
  const { paths, drops, source } = await startSource({ converters });
  const sent = ["p", "q", "q", "e", "other", "interface"].map((plugin) => sample({ plugin }));
  expect(paths(...sent)).toEqual(["h.x-gauge", "h.rest", "h.interface.gauge.value"]);
  expect(drops()).toEqual({ "collectd/converter": 2, "collectd/empty_name": 1 });
  expect(source.seriesCount).toBe(3);
});

test.each([
  [{ converters: { p: "{plugn}" } }, /no field \{plugn\}/],
  [{ converters: { p: "a..b" } }, /no empty levels/],
  [{ converters: { p: { template: "a b" } } }, /expected letters/],
  [{ converters: { p: { priority: 1 } } }, /exactly one of/],
  [{ securityLevel: "sign" }, /need collectd.authFile/],
])("the schema refuses %j", (config, message) => {
  expect(collectdSchema.safeParse(config).error.issues[0].message).toMatch(message);
});

test("a module sees Bucky's fields, with the rate as the value", async () => {
  const { send } = await withModule(
    "export default (sample) => [Buffer.from(JSON.stringify(sample)).toString('base64url')]",
  );
  const at = (time, total) => sample({ typeInstance: "é", interval: 2, time, values: [derive(total)] });
  const [{ path }] = send(at(T + 0.5, 0), at(T + 2.5, 10));
  expect(JSON.parse(Buffer.from(path.slice(2), "base64url").toString())).toEqual({
    host: "h",
    plugin: "p",
    plugin_instance: "",
    type: "gauge",
    type_instance: "é",
    value_name: "value",
    value_type: 2,
    value: 5,
    time: T + 2.5,
    interval: 2,
  });
});

test("a module may drop or rename single samples, and the baseline goes on", async () => {
  const { send, source } = await withModule(
    "export default ({ value }) => (value ? [value > 5 ? 'high' : 'low'] : null)",
  );
  const points = send(...[0, 1, 1, 10].map((total, at) => sample({ time: T + at, values: [derive(total)] })));
  expect(points.map(({ path, value }) => [path, value])).toEqual([
    ["h.low", 1],
    ["h.high", 9],
  ]);
  expect(source.seriesCount).toBe(1);
});

test("a perSeries module is called once per series", async () => {
  const { paths } = await withModule("let n = 0; export default Object.assign(() => [++n], { perSeries: true })");
  expect(paths(sample(), sample({ time: T + 1 }), sample({ typeInstance: "b" }))).toEqual(["h.1", "h.1", "h.2"]);
});

test.each([
  ["() => { throw new Error('boom') }", "boom"],
  ["() => { throw Object.create(null) }", "threw"],
  ["() => 'a.b'", "not a list"],
  ["() => ['a', undefined]", "not a list"],
  ["() => new Array(2)", "not a list"],
  ["async () => { throw new Error('late') }", "async"],
])("%s costs only its own series", async (code, message) => {
  const { paths, drops, warnings } = await withModule(`export default ${code}`);
  expect(paths(Buffer.concat([sample(), sample({ plugin: "q" })]))).toEqual(["h.q.gauge"]);
  expect(drops()).toEqual({ "collectd/converter_failed": 1 });
  expect(warnings()).toEqual([expect.stringMatching(`h/p/gauge.*converter.mjs.*${message}`)]);
});

test.each([true, false])("one that loops is suspended, for longer each time (perSeries: %s)", async (perSeries) => {
  const { paths, drops, warnings, source, reload } = await withModule(`
    const convert = ({ type_instance }) => {
      if (type_instance === "loop") for (passTime(); ; );
      return [type_instance];
    };
    export default Object.assign(convert, { perSeries: ${perSeries} })`);
  let now = 0;
  vi.spyOn(performance, "now").mockImplementation(() => now);
  vi.stubGlobal("passTime", () => (now += 250));
  const after = async (seconds, ...names) => {
    now += 1000 * seconds;
    await source.expire();
    const time = T + now / 1000;
    const values = names.map((typeInstance) => sample({ typeInstance, time }));
    return paths(Buffer.concat([sample({ plugin: "q", time }), ...values])).sort();
  };
  expect(await after(0, "a", "loop", "b")).toEqual(["h.a", "h.q.gauge"]);
  expect(await after(9, "loop", "b")).toEqual(["h.q.gauge"]);
  expect(await after(1, "b")).toEqual(["h.b", "h.q.gauge"]);
  expect(await after(1, "loop")).toEqual(["h.q.gauge"]);
  expect(await after(19, "c")).toEqual(["h.q.gauge"]);
  expect(drops()).toEqual({ "collectd/converter_suspended": 6 });
  expect(warnings().filter((text) => !text.includes("dropped"))).toEqual(
    [10, 20].map((seconds) => expect.stringMatching(`converters.p .*converter.mjs.* suspended for ${seconds} s`)),
  );
  await reload({ converters: { p: { module: moduleOf("export default () => ['mended']") } } });
  expect(await after(0.5, "c")).toEqual(["h.mended", "h.q.gauge"]);
});

test("a function that is called per series sees no value, so that service and path agree", async () => {
  const module = moduleOf("export default Object.assign((s) => [String(s.value)], { perSeries: true })");
  const { paths, events } = await startSource({ converters: { p: { module } } }, { wantsEvents: true });
  expect(paths(sample())).toEqual(["h.NaN"]);
  expect(events).toMatchObject([{ service: "NaN", metric: 1 }]);
});

test("while its converter is suspended, a known series gives no event under another name", async () => {
  const module = moduleOf(`const convert = (s) => { while (s.type_instance === "loop"); return ["a"] };
    export default Object.assign(convert, { perSeries: true })`);
  const { paths, events, drops } = await startSource({ converters: { p: { module } } }, { wantsEvents: true });
  const rate = (time) => sample({ type: "derive", time, values: [derive(1)] });
  expect(paths(rate(T), sample({ typeInstance: "loop" }), rate(T + 1))).toEqual(["h.a"]);
  expect([events, drops()["collectd/converter_suspended"]]).toEqual([[], 2]);
});

test("a call that ran out of time while the process stood still is made again", async () => {
  const { paths, drops } = await withModule(`let calls = 0;
    export default () => (calls++ === 1 && Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0), ["a"])`);
  paths(sample({ time: T - 1 }));
  vi.spyOn(process, "cpuUsage").mockReturnValue({ user: 0, system: 0 });
  expect([paths(sample()), drops()]).toEqual([["h.a"], {}]);
});

test("a call that is cut off once, as by a long garbage collection, costs no sample", async () => {
  const { paths, drops } = await withModule(`let calls = 0;
    export default () => { if (calls++ === 1) for (;;); return ["a"] }`);
  paths(sample({ time: T - 1 }));
  vi.spyOn(process, "cpuUsage").mockReturnValue({ user: 1e9, system: 0 });
  expect([paths(sample()), drops()]).toEqual([["h.a"], {}]);
});

test("a function's first call has time for a lazy load, also behind the calls of another", async () => {
  const lazy = moduleOf(`let name;
    const load = () => (Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300), "loaded");
    export default () => [(name ??= load())]`);
  const quick = moduleOf("export default ({ type_instance }) => [type_instance]");
  const { paths, drops } = await startSource({ converters: { p: { module: quick }, q: { module: lazy } } });
  const values = [sample({ typeInstance: "a" }), sample({ typeInstance: "b" }), sample({ plugin: "q" })];
  expect([paths(Buffer.concat(values)), drops()]).toEqual([["h.a", "h.b", "h.loaded"], {}]);
});

test("a function that never returns has the longer limit only once", async () => {
  const { paths, drops } = await withModule("export default () => ['a']");
  let now = 0;
  vi.spyOn(performance, "now").mockImplementation(() => now);
  vi.spyOn(process, "cpuUsage").mockReturnValue({ user: 1e9, system: 0 });
  const limited = vi.spyOn(Script.prototype, "runInContext").mockImplementation((_, { timeout }) => {
    now += timeout;
    throw Object.assign(new Error(), { code: "ERR_SCRIPT_EXECUTION_TIMEOUT" });
  });
  paths(sample());
  now += 10_000;
  paths(sample({ time: T + 1 }));
  expect(limited.mock.calls.map(([, { timeout }]) => timeout)).toEqual([5000, 250, 250, 250]);
  expect(drops()).toEqual({ "collectd/converter_suspended": 2 });
});

test("what a converter writes into its sample does not reach the point", async () => {
  const { send } = await withModule(
    `export default (s) => (Object.assign(s, { host: "x", value: 8, time: 0 }), ["a"])`,
  );
  expect(send(sample())).toEqual([{ path: "h.a", value: 1, time: T }]);
});

test("a packet's samples share one time limit, and built-in converters and templates have none", async () => {
  const module = moduleOf("export default ({ type_instance }) => [type_instance]");
  const { paths } = await startSource({ converters: { p: { module }, q: "template" } });
  paths(sample({ typeInstance: "first" }));
  const limited = vi.spyOn(Script.prototype, "runInContext");
  expect(paths(sample({ plugin: "q" }), sample({ plugin: "r" }))).toEqual(["h.template", "h.r.gauge"]);
  expect(limited).not.toHaveBeenCalled();
  limited.mockImplementation(({ work }) => work());
  expect(paths(Buffer.concat(["a", "b"].map((typeInstance) => sample({ typeInstance }))))).toEqual(["h.a", "h.b"]);
  expect(limited).toHaveBeenCalledOnce();
});

test("packets that come in one run share time limits, and keep their order, rates and events", async () => {
  const module = moduleOf("export default ({ type_instance }) => ['n', type_instance]");
  const { source, points, events, send } = await startSource({ converters: { p: { module } } }, { wantsEvents: true });
  const limited = vi.spyOn(Script.prototype, "runInContext").mockImplementation(({ work }) => work());
  vi.spyOn(performance, "now").mockReturnValue(0);
  send(sample());
  events.length = 0;
  limited.mockClear();
  const block = new Block(1000);
  for (let n = 0; n <= 300; n++) {
    const bytes = sample({ type: "derive", typeInstance: "i", time: T + n, values: [derive(n * n)] });
    source.receive(block, 0, bytes.copy(block.bytes));
  }
  block.bytes.fill(0);
  expect(points).toHaveLength(256);
  await Promise.resolve();
  expect(points).toEqual(Array.from({ length: 300 }, (_, n) => ({ path: "h.n.i", value: 2 * n + 1, time: T + n + 1 })));
  const attributes = { plugin: "p", type: "derive", type_instance: "i" };
  expect(events).toEqual(
    points.map(({ value, time }) => ({ host: "h", service: "n.i", metric: value, time, attributes })),
  );
  expect(limited).toHaveBeenCalledTimes(2);
});

test("few values wait for a slow converter", async () => {
  const { source, points, send } = await withModule("export default () => (passTime(), ['a'])");
  let now = 0;
  vi.spyOn(performance, "now").mockImplementation(() => now);
  vi.spyOn(Script.prototype, "runInContext").mockImplementation(({ work }) => work());
  vi.stubGlobal("passTime", () => (now += 5));
  send(sample());
  deliver(source.receive, ...[1, 2, 3].map((n) => sample({ time: T + n })));
  expect(points).toHaveLength(2);
});

test("no value waits for a converter that has not been timed, also after a reload", async () => {
  const config = { converters: { p: { module: moduleOf("export default () => ['a']") } } };
  const { source, points, reload } = await startSource(config);
  vi.spyOn(performance, "now").mockReturnValue(0);
  deliver(source.receive, sample(), sample({ time: T + 1 }));
  expect(points).toHaveLength(1);
  await reload(config);
  deliver(source.receive, sample({ time: T + 2 }), sample({ time: T + 3 }));
  expect(points).toHaveLength(3);
});

test("the largest priority wins, and the later of equals", async () => {
  const several = moduleOf(`
    export const a = Object.assign(() => ["module-a"], { priority: 5 });
    export const b = Object.assign(() => ["module-b"], { PRIORITY: 5 });
    export const c = "module-c";
    export const d = null;
    export const memory = Object.assign(() => ["module-memory"], { priority: -1 });`);
  const converters = { a: "own-a", b: { template: "own-b", priority: 6 }, c: "own-c" };
  const { paths } = await startSource({ converterModules: [several], converters });
  const sent = ["a", "b", "c", "d", "memory"].map((plugin) => sample({ plugin }));
  expect(paths(...sent)).toEqual(["h.module-a", "h.own-b", "h.own-c", "h.memory.gauge"]);
});

test("packages resolve from the working directory, CommonJS and import-only alike", async () => {
  const folder = scratchFolder({
    "node_modules/old-style/index.js": "module.exports = { a: () => ['old'] }",
    "node_modules/@new/style/package.json": '{ "type": "module", "exports": { ".": { "import": "./main.js" } } }',
    "node_modules/@new/style/main.js": "export const b = () => ['new']",
  });
  vi.spyOn(process, "cwd").mockReturnValue(folder);
  const { paths } = await startSource({ converterModules: ["old-style"], converters: { b: { module: "@new/style" } } });
  expect(paths(sample({ plugin: "a" }), sample({ plugin: "b" }))).toEqual(["h.old", "h.new"]);
});

test("a reload sees an edited module", async () => {
  const module = moduleOf("export default () => ['before']");
  const { paths, reload } = await startSource({ converters: { p: { module } } });
  writeFileSync(module, "export default () => ['after']");
  utimesSync(module, T, T);
  await reload({ converters: { p: { module } } });
  expect(paths(sample())).toEqual(["h.after"]);
});

test.each([
  ["throw new Error('boom')", /converter.mjs: cannot load.*boom/],
  ["export const other = () => []", /converter.mjs: expected a function as the default export, or one named p/],
  ["export default 5", /expected a function, a name template or null/],
  ["export default Object.assign(() => [], { priority: 'high' })", /a number as its priority/],
])("the module %j is refused at load", async (code, message) => {
  await expect(withModule(code)).rejects.toThrow(message);
});

test("a missing module is named", async () => {
  await expect(startSource({ converterModules: ["/missing.js"] })).rejects.toThrow(/missing.js: .*no such file/);
  await expect(startSource({ converterModules: ["not-installed"] })).rejects.toThrow(
    /not-installed: .*no such package/,
  );
});
