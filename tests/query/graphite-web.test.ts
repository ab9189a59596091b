import fc from "fast-check";
import { expect, test } from "vitest";
import { parseTime } from "../../src/query/time.js";
import { Zone } from "../../src/query/zone.js";
import { tagSeries } from "../support/graphite-web.js";
import { needPrograms } from "../support/programs.js";
import { findDifferences } from "./graphite-differences.js";
import { compareFunctions } from "./graphite-functions.js";
import { NOW, RANGE, startPeers } from "./graphite-peers.js";
import { compareRoutes } from "./graphite-routes.js";
import { TARGETS } from "./graphite-targets.js";
import { encode } from "./harness.js";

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

const { seed, numRuns } = fc.readConfigureGlobal();

test("answers as graphite-web does on the same folder", { timeout: 300_000 + numRuns * 200 }, async (context) => {
  needPrograms(context, "graphite-manage", "carbon-cache");
  const peers = await startPeers();
  const { graphite, get, compare } = peers;
  const render = (parameters) =>
    compare("/render", { ...RANGE, format: "json", ...parameters }, (bodies) => {
      const [ours, theirs] = bodies.map((body) => JSON.parse(body));
      return [forgiveRounding(ours, theirs), theirs];
    });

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

  await render({ target: ["sumSeries(web.*.cpu)", "web.a1.cpu"], xFilesFactor: 0.75, maxDataPoints: 30 });
  await render({
    target: ["template(sumSeries(web.$host.$1),'cpu')", "template(web.$host.mem)"],
    "template[host]": "a*",
  });
  await render({ target: ["keepLastValue(net.hits,'None')", 'maxSeries(consolidateBy(web.*.cpu,"maxSeries"))'] });

  const written = ["web.*.cpu", "odd.*", `alias(slow.load,'a,"b"')`, "города.*.*"];
  for (const more of [{ format: "csv" }, { format: "csv", tz: "Asia/Kolkata" }, { format: "raw" }]) {
    await compare("/render", { ...RANGE, target: written, ...more }, (bodies) => bodies);
  }

  await compareRoutes(peers);
  await compareFunctions(peers, render);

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

  // Carbon tells graphite-web of the series without tags too. The routes for tags leave those out, so this comes last.
  await tagSeries(graphite, peers.paths);
  const { outcomes, differences } = await findDifferences(peers, seed, numRuns);
  if (process.env.FUZZ_RUNS) console.log(outcomes);
  expect(differences).toEqual([]);
  // Neither its refusals nor its bugs may excuse most of the run.
  expect(outcomes.same).toBeGreaterThan(numRuns / 3);
});
