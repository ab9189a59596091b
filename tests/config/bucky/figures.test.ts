// A Bucky config, held against what Bucky itself wrote for the same input.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { loadConfig } from "../../../src/config/load.js";
import { startSource, T } from "../../sources/collectd/harness.js";
import * as packets from "../../support/collectd-packets.js";
import { projectFile } from "../../support/processes.js";
import { scratchFile } from "../../support/scratch.js";
import { statsdHarness } from "../../support/statsd.js";

const recorded = (name) => parse(readFileSync(projectFile(`tests/fixtures/bucky/${name}.yaml`), "utf8"));
const OWN_COUNTER = /\.?(packets_received|metrics_received|bad_lines_seen)\b/;

const under = (start, names, value) => Object.fromEntries(names.map((name) => [start + name, value]));
const timer = (name, count, lower, upper) => ({
  ...under(`stats.timers.${name}.`, ["lower", "mean", "upper_90"], [lower]),
  [`stats.timers.${name}.count`]: [count],
  [`stats.timers.${name}.count_ps`]: [count / 2],
  [`stats.timers.${name}.upper`]: [upper],
});
const counter = (name, sum) => ({ [`stats.${name}`]: sum && [sum / 2], [`stats_counts.${name}`]: sum && [sum] });
const noTimer = (name) => under("", Object.keys(timer(name)), undefined);

/** Where statsgate differs on purpose, as docs/reference/bucky.md lists it. Undefined means "not written". */
const DIFFERENCES = {
  // The counter db.count and the timer db have one path.
  "prefixes of the new namespace": { "a.b.db.count": [3] },
  faults: {
    // Bucky cuts each sample to a whole number, and lets one of two names overwrite the other.
    ...{ ...counter("cut", 1 / 0.3), ...counter("cut2", 1), ...counter("m.n", 3) },
    // It counts every type that it does not know.
    ...{ ...counter("hist"), ...timer("hist", 2, 5, 7), ...counter("space"), ...timer("space", 1, 5, 5) },
    // It makes a value up for a bad line.
    ...{ ...counter("odd"), ...counter("badrate"), ...counter("empty"), ...counter("peer"), ...counter("cr", 2) },
    ...{ ...noTimer("emptyt"), ...noTimer("packed") },
    ...under("stats.", ["gauges.emptyg", "gauges.inf", "sets.emptys.count"], undefined),
    "stats.numStats": [8],
    ...{ "h.memory.used": { 0: 1000 }, "h.memory.percent.used": { 0: 10 } },
    ...{ "h.jmx.Eden Space.gauge.a;b": undefined, "h.jmx.Eden_Space.gauge.a_b": { 0: 1 } },
    ...{ "nohost.gauge": undefined, "h.inf.gauge": undefined, "h.p.unknown.0": { 0: 1 }, "h.kind.derive": { 0: 1 } },
    ...{ "h.frac.derive": { 10: 10 }, "h.order.derive": { 20: 10, 30: 20 } },
  },
};

function flushesOf(config, windows) {
  const gateway = statsdHarness(config);
  const flushes = windows.map((datagrams) => gateway.send(...datagrams).flushAll());
  return Object.fromEntries(
    flushes.flatMap(Object.keys).map((path) => [path, flushes.map((one) => one[path] ?? null)]),
  );
}

async function pointsOf({ collectd, names }, samples) {
  const source = await startSource({ ...collectd, types: [] }, { names });
  const points = {};
  for (const [identifier, seconds, ...texts] of samples) {
    const [host, plugin, pluginInstance, type, typeInstance] = identifier.split("|");
    const values = texts.map((text) => text.split(" ")).map(([kind, value]) => packets[kind](value));
    const packet = packets.packet({ host, plugin, pluginInstance, type, typeInstance, time: T + seconds, values });
    for (const { path, value, time } of source.send(packet)) (points[path] ??= {})[time - T] = value;
  }
  return points;
}

/** Bucky prints twelve digits, and a time's fraction is exact to fewer. */
const rounded = (figures) =>
  JSON.parse(JSON.stringify(figures), (_key, value) => (typeof value === "number" ? +value.toPrecision(7) : value));

test.for([...recorded("2.3.0"), ...recorded("master")])("$name", async (known) => {
  const config = loadConfig([scratchFile("bucky.conf", `statsd_flush_time = 2.0\n${known.config ?? ""}`)]);
  const expected = { ...known.flushes, ...known.points, ...DIFFERENCES[known.name] };
  const got = { ...flushesOf(config, known.statsd ?? []), ...(await pointsOf(config, known.collectd ?? [])) };
  for (const path of Object.keys(got)) if (OWN_COUNTER.test(path) && !(path in expected)) delete got[path];
  if (known.name === "master") delete got["stats.numStats"];
  expect(rounded(got)).toEqual(rounded(expected));
});
