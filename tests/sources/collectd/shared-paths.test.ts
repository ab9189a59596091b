import { expect, test, vi } from "vitest";
import { holdClock } from "../../support/clock.js";
import { counter, derive } from "../../support/collectd-packets.js";
import { scratchFile } from "../../support/scratch.js";
import { sample, startSource, T } from "./harness.js";

const HOSTS = ["10.0.0.1", "10.0.1.1", "10.10.0.1"];
const BUCKY = { names: { style: "bucky" } };
const fromEach = (fields) => HOSTS.map((host) => sample({ host, ...fields }));

test("hosts that Bucky's style puts on one path are named, and each is counted once", async () => {
  const { paths, drops, warnings } = await startSource({}, BUCKY);
  expect(paths(...fromEach(), ...fromEach({ time: T + 1 }))).toEqual(Array(6).fill("1.0.10.p.gauge"));
  expect(drops()).toEqual({ "collectd/path_shared": 2 });
  expect(warnings()).toEqual([
    expect.stringMatching(/"10.0.0.1\/p\/gauge" and "10.0.1.1\/p\/gauge".*"1.0.10.p.gauge"/),
  ]);
});

test("so are two series of one host, but not one whose kind has changed", async () => {
  const { send, drops } = await startSource();
  send(sample({ values: [counter(1)] }), sample({ values: [derive(1)] }));
  expect(drops()).not.toHaveProperty(["collectd/path_shared"]);
  send(sample({ typeInstance: "a b" }), sample({ typeInstance: "a.b" }));
  expect(drops()["collectd/path_shared"]).toBe(1);
});

test("a converter that sees every sample is judged by the paths that it gives", async () => {
  const module = scratchFile("c.mjs", "export default (sample) => [sample.type_instance[0]];");
  const { send, drops } = await startSource({ converters: { p: { module } } });
  for (const time of [T, T + 1]) send(...["a1", "b1", "a2"].map((typeInstance) => sample({ typeInstance, time })));
  expect(drops()).toEqual({ "collectd/path_shared": 1 });
});

test("an expired series frees its path, and those that stay are still named rightly", async () => {
  holdClock();
  const { send, source, drops, warnings } = await startSource({ expireAfter: "1m" });
  const kept = (time) => sample({ host: "kept", time });
  send(...Array.from({ length: 50 }, (_, index) => sample({ host: `gone${index}` })), kept(T));
  vi.advanceTimersByTime(62_000);
  send(kept(T + 1));
  await source.expire();
  send(sample({ host: "gone1.gone1" }), sample({ host: "kept.kept" }));
  expect(drops()).toEqual({ "collectd/path_shared": 1 });
  expect(warnings()[0]).toContain('"kept/p/gauge" and "kept.kept/p/gauge"');
});

test("baselines that were saved under a shared path go on under their own, as they do over a reload", async () => {
  const old = await startSource({}, BUCKY);
  old.send(...fromEach({ type: "derive", values: [derive(0)] }));
  const restarted = await startSource();
  for (const saved of old.source.saved.entries()) restarted.source.saved.restore(saved);
  await old.reload({});

  const next = fromEach({ type: "derive", time: T + 10, values: [derive(50)] });
  const expected = HOSTS.map((host) => ({ path: `${host.replaceAll(".", "_")}.p.derive`, value: 5 }));
  for (const { send } of [restarted, old]) expect(send(...next)).toMatchObject(expected);
  expect(restarted.drops()).toEqual({});
  expect(old.drops()["collectd/path_shared"]).toBe(2);
});

test("a path from before a reload is free for another series", async () => {
  const { paths, reload, drops } = await startSource({}, { names: { hostTrim: ["example"] } });
  expect(paths(sample({ host: "db.example" }))).toEqual(["db.p.gauge"]);
  await reload({});
  expect(paths(sample({ host: "db" }))).toEqual(["db.p.gauge"]);
  expect(drops()).toEqual({});
});
