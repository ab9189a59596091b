import { expect, test } from "vitest";
import { parseTime } from "../../src/query/time.js";
import { Zone } from "../../src/query/zone.js";
import { startGraphiteWeb, whisperFolder } from "../support/graphite-web.js";
import { needPrograms } from "../support/programs.js";
import { TARGETS } from "./graphite-targets.js";
import { encode, serve } from "./harness.js";

// graphite-web leaves out files that were last written before the range, so the data must be recent.
const NOW = Math.floor(Date.now() / 3_600_000) * 3600 - 3600 + 1234;
const RANGE = { from: NOW - 1207, until: NOW - 95, now: NOW };
const TAGGED = [
  ...["requests;code=200;dc=east", "requests;code=500;dc=east", "requests;code=200;dc=west", "requests;code=404"],
  "db.errors;dc=east",
];

let seed = 5;
const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
const patchy = () => (random() < 0.25 ? null : Math.round(random() * 10_000) / 100);

function series(
  valueAt,
  archives = [
    [10, 360],
    [60, 1440],
  ],
) {
  const [[step]] = archives;
  const times = Array.from({ length: 10_800 / step }, (_, index) => NOW - (NOW % step) - index * step).reverse();
  return { archives, points: times.map((time, index) => [time, valueAt(index)]).filter(([, value]) => value !== null) };
}

const PATCHY = ["a1.cpu", "a2.cpu", "a10.cpu", "b1.cpu", "a1.mem", "a2.mem", "a10.mem"].map((path) => `web.${path}`);
const DATA = {
  ...Object.fromEntries([...PATCHY, ...TAGGED, "города.Київ.温度", "5xx"].map((path) => [path, series(patchy)])),
  "web.idle.cpu": series(() => null),
  "slow.load": series(patchy, [[60, 1440]]),
  "net.hits": series((index) => (index * 37) % 256),
  "odd.halves": series((index) => [0.5, 1.5, 2.5, -0.5, 0, 0.125, 0.375, 1.115, 0.25, -2.5, 2.5, 2.5][index % 12]),
  "odd.sizes": series((index) => [1e21, 1.5e-7, -3e16, 123456789, 0.0001][index % 5]),
};

/** Takes theirs for each of our values that differs only by rounding, so that a failure shows what matters. */
function forgiveRounding(ours, theirs) {
  return ours.map((one, index) => ({
    ...one,
    datapoints: one.datapoints.map(([value, time], at) => {
      const other = theirs[index]?.datapoints[at]?.[0];
      const isNear = value !== null && typeof other === "number" && Math.abs(value - other) <= 1e-12 * Math.abs(other);
      return [isNear ? other : value, time];
    }),
  }));
}

test("answers as graphite-web does on the same folder", { timeout: 180_000 }, async (context) => {
  needPrograms(context, "graphite-manage", "carbon-cache");
  const folder = await whisperFolder(DATA, NOW);
  const graphite = await startGraphiteWeb(folder, TAGGED);
  const { get } = serve(folder);

  async function ask(path, parameters) {
    const label = `${path} ${JSON.stringify(parameters)}`;
    const [ours, theirs] = await Promise.all([
      get(path, parameters),
      fetch(`${graphite}${path}?${encode(parameters)}`),
    ]);
    const bodies = [ours.body, await theirs.text()];
    expect.soft([ours.statusCode, theirs.status], `${label} ${ours.body.slice(0, 200)}`).toEqual([200, 200]);
    return ours.statusCode === 200 && theirs.ok ? { label, bodies } : undefined;
  }
  async function compare(path, parameters, read = (bodies) => bodies.map((body) => JSON.parse(body))) {
    const asked = await ask(path, parameters);
    if (!asked) return;
    const [ours, theirs] = read(asked.bodies);
    expect.soft(ours, asked.label).toEqual(theirs);
  }
  const render = (parameters) =>
    compare("/render", { ...RANGE, format: "json", ...parameters }, (bodies) => {
      const [ours, theirs] = bodies.map((body) => JSON.parse(body));
      return [forgiveRounding(ours, theirs), theirs];
    });

  const offered = Object.keys((await get("/functions")).json());
  expect(offered.filter((name) => !TARGETS.some((target) => target.startsWith(`${name}(`)))).toEqual([]);
  expect((await get("/render", { ...RANGE, target: "web.*.*" })).json()).toHaveLength(8);
  for (let at = 0; at < TARGETS.length; at += 10) await render({ target: TARGETS.slice(at, at + 10) });

  const mixed = [
    "web.a1.cpu",
    "slow.load",
    "consolidateBy(web.*.cpu,'max')",
    "cumulative(net.hits)",
    "constantLine(1)",
  ];
  for (const maxDataPoints of [1, 2, 7, 50, 111, 112, 1000]) await render({ target: mixed, maxDataPoints });
  await render({ target: "web.*.cpu", noNullPoints: "true" });
  for (const from of ["-3h", "-30d", "now-59min"])
    await render({ target: ["web.a1.cpu", "slow.load"], from, until: "now" });

  const written = ["web.*.cpu", "odd.*", `alias(slow.load,'a,"b"')`, "города.*.*"];
  for (const more of [{ format: "csv" }, { format: "csv", tz: "Asia/Kolkata" }, { format: "raw" }]) {
    await compare("/render", { ...RANGE, target: written, ...more }, (bodies) => bodies);
  }

  for (const query of ["web.*", "web.*.*", "web.a{1,2}.c*", "города.*", "nothing", "{5xx,web}"]) {
    await compare("/metrics/find", { query });
    await compare("/metrics/expand", { query });
  }
  await compare("/metrics/expand", { query: ["web.*", "odd.*"], leavesOnly: 1 });
  for (const more of [
    {},
    { tagPrefix: "d" },
    { expr: "name=requests" },
    { expr: ["dc=east", "code=~2"] },
    { limit: 1 },
  ]) {
    await compare("/tags/autoComplete/tags", more);
  }
  for (const more of [{ tag: "name" }, { tag: "code", valuePrefix: "2" }, { tag: "code", expr: "dc=east" }]) {
    await compare("/tags/autoComplete/values", more);
  }

  // A constant line begins at `from`, which shows how graphite-web read it.
  const times = [
    "-5min",
    "now-2weeks",
    "-1mon",
    "-1y",
    "-1h30min",
    "+1d",
    "yesterday",
    "noon yesterday",
    "midnight+1h",
  ];
  times.push(
    "teatime",
    "6pm today",
    "9:15am tomorrow",
    "04:00_20240310",
    "20240701",
    "12/31/23",
    "monday",
    "january 5",
  );
  times.push("02:30_20240310", "01:30_20241103", "1700000000");
  for (const tz of ["UTC", "America/New_York"]) {
    for (const from of times) {
      const parameters = { target: "constantLine(1)", from, until: "+1y", now: NOW, tz, format: "json" };
      const [{ datapoints }] = await (await fetch(`${graphite}/render?${encode(parameters)}`)).json();
      expect.soft(parseTime(from, NOW, new Zone(tz)), `${from} in ${tz}`).toBe(datapoints[0][1]);
    }
  }
});
