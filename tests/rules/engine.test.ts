import { utimesSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { checkConfig } from "../../src/config/check.js";
import { settingsOf } from "../../src/rules/config.js";
import { Engine } from "../../src/rules/engine.js";
import { loadProgram } from "../../src/rules/program.js";
import { scratchFile } from "../support/scratch.js";
import { recordingTelemetry } from "../support/telemetry.js";

async function start(settings, wallTime = undefined) {
  const recorded = recordingTelemetry();
  const load = (given) => loadProgram(settingsOf(checkConfig(given)));
  const [taps, published] = [{}, []];
  const exits = {
    output: () => {},
    publish: (channel, { host, state }) => published.push([channel, host, state]),
    tap: (name, item) => (taps[name] ??= []).push(item),
  };
  const rules = new Engine(await load(settings), recorded.telemetry, exits);
  if (wallTime) rules.arrive(wallTime);
  const reload = async (next) => rules.reconfigure(await load(next));
  return { ...recorded, rules, taps, published, reload, advance: (time) => [...rules.advance(time)] };
}

const pairs = { "fixed-event-window": { size: 2 } };
const watching = { keep: ["index"], gone: [{ where: 'state = "expired"' }, { tap: "gone" }] };

test("an event expires after its ttl, not at it, and goes through the streams and to subscribers", async () => {
  const { rules, taps, published, advance } = await start({ streams: watching });
  rules.inject({ host: "a", metric: 1, ttl: 10, time: 100 });
  rules.inject({ host: "b", metric: 1, time: 100 });
  rules.inject({ host: "a", metric: 2, ttl: 10, time: 110 });
  rules.inject({ host: "a", metric: 3, ttl: 10, time: 105 });
  advance(120);
  expect([...rules.indexed()].filter(({ host }) => host === "a")).toMatchObject([{ metric: 2 }]);
  advance(121);
  advance(161);
  expect(taps.gone).toEqual([
    { host: "a", state: "expired", ttl: 10, time: 120 },
    { host: "b", state: "expired", time: 160 },
  ]);
  expect(published).toEqual([
    ["index", "a", undefined],
    ["index", "b", undefined],
    ["index", "a", undefined],
    ["index", "a", "expired"],
    ["index", "b", "expired"],
  ]);
  expect([...rules.indexed()]).toEqual([]);
});

test("a full index refuses new keys and updates known ones", async () => {
  const { rules, drops } = await start({ streams: watching, rules: { maxIndexEvents: 1 } });
  for (const [time, host] of ["a", "b", "a"].entries()) rules.inject({ host, time });
  expect([[...rules.indexed()], drops()]).toEqual([[{ host: "a", time: 2 }], { "rules/index_limit": 1 }]);
});

test("an event from the future neither expires others nor stays for ever", async () => {
  const { rules, taps, advance, warnings } = await start({ streams: watching }, 1000);
  rules.inject({ host: "a", time: 1000, ttl: 5 });
  rules.inject({ host: "slightly", time: 1030 });
  rules.inject({ host: "wrong", time: 1e12 });
  expect([...rules.indexed()].map(({ time }) => time)).toEqual([1000, 1030, 1000]);
  expect(warnings()).toEqual([expect.stringContaining('"wrong"')]);
  rules.arrive(1061);
  advance(1061);
  expect(taps.gone.map(({ host }) => host)).toEqual(["a", "slightly", "wrong"]);
});

test("all timers that are due at an event's very time fire before it", async () => {
  const streams = { s: [{ by: "host" }, { coalesce: 10 }, "sflatten", { tap: "t" }] };
  const { rules, taps } = await start({ streams });
  const before = ["a", "b", "c"].map((host) => ({ host, time: 5 }));
  for (const event of [...before, { host: "c", time: 10 }]) rules.inject(event);
  expect(taps.t).toEqual(before);
});

test("lateness keeps a window open", async () => {
  const streams = { s: [{ "fixed-time-window": 10 }, { tap: "t" }] };
  const { rules, taps, advance } = await start({ streams, rules: { lateness: 5 } });
  rules.inject({ time: 0 });
  advance(12);
  rules.inject({ time: 9 });
  advance(15);
  expect(taps.t).toEqual([[{ time: 0 }, { time: 9 }]]);
});

test("reinjection ends, whether it loops, fans out or goes through the index", async () => {
  const loop = await start({ streams: { s: [{ tap: "t" }, "reinject"] } });
  loop.rules.inject({ time: 0 });
  expect([loop.taps.t.length, loop.drops()]).toEqual([9, { "rules/reinject_loop": 1 }]);

  const fan = await start({ streams: { s: [{ tap: "t" }, ...Array(10).fill("reinject")] } });
  fan.rules.inject({ time: 0 });
  expect(fan.taps.t).toHaveLength(10_001);

  const revived = await start({ streams: { s: [{ tap: "t" }, { with: { state: "ok" } }, "index"] } });
  revived.rules.inject({ time: 0, ttl: 0 });
  revived.advance(1e9);
  expect(revived.taps.t.length).toBeLessThan(1010);
});

const MODULE = `
  export const fail = (event) => { throw new Error("no luck"); };
  export const later = async () => { throw new Error("too late"); };
  export const garble = (event) => ({ ...event, metric: "1" });
  export const twice = (event, { by }) => [event, { ...event, metric: event.metric * by }];
  export const derive = (event, _, step) => { if (event.service !== "d") step.reinject({ ...event, service: "d" }); };
  export const count = { compile: () => (next) => { let seen = 0; return (event) => next({ ...event, metric: ++seen }); } };
`;
const withModule = () => ({ modules: [scratchFile("actions.mjs", MODULE)], allowChanges: true });

test("a module's actions enrich, filter and derive", async () => {
  const streams = {
    a: [{ where: 'service = "d"' }, { twice: { by: 3 } }, { tap: "t" }],
    b: ["derive", { tap: "none" }],
  };
  const { rules, taps } = await start({ rules: withModule(), streams });
  rules.inject({ service: "s", metric: 2, time: 0 });
  expect(taps).toEqual({ t: [2, 6].map((metric) => ({ service: "d", metric, time: 0 })) });
});

test.each([
  ["fail", "no luck"],
  ["later", "cannot be async"],
  ["garble", "not valid: metric"],
])("the action %s becomes one error event, and stops nothing else", async (action, message) => {
  const streams = { bad: [{ branches: [[action], [{ tap: "beside" }]] }] };
  const { rules, taps, drops } = await start({ rules: withModule(), streams });
  rules.inject({ host: "h", service: "s", time: 5 });
  expect(taps.beside).toMatchObject([
    { service: "s" },
    { host: "h", service: "statsgate.error", state: "error", time: 5, description: expect.stringContaining(message) },
  ]);
  expect(drops()).toEqual({ "rules/action_failed": 2 });
});

test("exception-stream takes the errors of its steps, forks included", async () => {
  const guarded = { steps: [{ by: "host" }, "fail"], errors: [{ tap: "errors" }] };
  const { rules, taps, drops } = await start({
    rules: withModule(),
    streams: { s: [{ "exception-stream": guarded }] },
  });
  rules.inject({ time: 0 });
  expect([taps.errors, drops()]).toMatchObject([[{ description: "stream s, step 1.1.2 (fail): no luck" }], {}]);
});

test("a reload keeps what did not change, and ends what did", async () => {
  const rules = withModule();
  const streams = { same: ["count", { tap: "same" }], changed: [{ by: "host" }, pairs, { tap: "changed" }] };
  const running = await start({ rules, streams });
  running.rules.streams.add("added", [pairs, { tap: "added" }]);
  running.rules.inject({ time: 0 });
  await running.reload({ rules, streams: { ...streams, changed: [pairs, { tap: "changed" }] } });
  expect(running.rules.counts).toMatchObject({ forks: 0, heldEvents: 1 });
  running.rules.inject({ time: 1 });
  expect(Object.keys(running.taps)).toEqual(["same", "added"]);

  writeFileSync(rules.modules[0], MODULE.replace("seen = 0", "seen = 100"));
  utimesSync(rules.modules[0], 1, 1);
  await running.reload({ rules, streams });
  running.rules.inject({ time: 2 });
  expect(running.taps.same.map(({ metric }) => metric)).toEqual([1, 2, 101]);
});

test("streams are added only where allowed, and never with a module or over the config's", async () => {
  const { rules } = await start({ rules: withModule(), streams: { own: [] } });
  expect(() => rules.streams.add("own", [])).toThrow("belongs to the config");
  expect(() => rules.streams.remove("own")).toThrow("belongs to the config");
  expect(() => rules.streams.add("a", ["fail"])).toThrow("only a stream of the config");
  expect(() => rules.streams.add("a", {})).toThrow("a list of steps");
  rules.streams.add("a", ["index"]);
  rules.inject({ time: 0 });
  expect(rules.counts.indexed).toBe(1);
  expect([rules.streams.remove("a"), rules.streams.remove("a")]).toEqual([true, false]);

  const closed = await start({});
  expect(() => closed.rules.streams.add("a", [])).toThrow("rules.allowChanges");
});
