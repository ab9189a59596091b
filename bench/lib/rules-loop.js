// node rules-loop.js plain|events|attributes|points SWEEPS
// Prints the events, the CPU-seconds of this process and the streams' together, and the alerts, after a warm-up.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { copyShort } from "../../dist/base/bytes/copy.js";
import { Telemetry } from "../../dist/base/telemetry/telemetry.js";
import { configSchema } from "../../dist/config/schema.js";
import { NO_POINTS, PointBatch } from "../../dist/model/point-batch.js";
import { Rules } from "../../dist/rules/rules.js";
import { loadRulesSetup } from "../../dist/rules/setup.js";

const KEYS = 10_000;
const PER_CALL = 200;
const WARM_UP_SWEEPS = 50;
const START = 1_700_000_000;
const [THRESHOLD, DURATION] = [1, 120];

const [name, sweeps] = [process.argv[2], Number(process.argv[3])];
const hosts = Array.from({ length: KEYS }, (_, key) => `web${key}.example.com`);
const attributes = { plugin: "nginx", type: "latency", type_instance: "request", ds_name: "value" };
const service = "request_seconds";
let alerts = 0;

async function streams() {
  const dataDir = mkdtempSync(join(tmpdir(), "statsgate-rules-"));
  process.on("exit", () => rmSync(dataDir, { recursive: true, force: true }));
  const steps = [
    { where: `service = "${service}"` },
    { by: ["host"] },
    { "above-dt": { threshold: THRESHOLD, duration: DURATION } },
    { output: "pager" },
  ];
  const config = configSchema.parse({
    dataDir,
    streams: { steps },
    sinks: { pager: { type: "webhook", url: "http://127.0.0.1" } },
  });
  const sinks = { split: (_sink, notice) => [notice], notify: () => ++alerts, async stored() {} };
  const rules = new Rules(await loadRulesSetup(config, console), sinks, new Telemetry(console));
  rules.start();
  return rules;
}

/** The same rule, written by hand. */
function plain() {
  const runs = new Map();
  const take = (_points, events) => {
    for (const event of events) {
      if (event.service !== service) continue;
      let run = runs.get(event.host);
      if (!run) runs.set(event.host, (run = { since: NaN }));
      if (event.metric <= THRESHOLD) run.since = NaN;
      else if (Number.isNaN(run.since)) run.since = event.time;
      else if (event.time > run.since + DURATION) alerts++;
    }
  };
  return { take, settle() {}, close() {} };
}

const points = new PointBatch();
const paths = new PointBatch();
for (const host of hosts) paths.add(`${service};host=${host}`, 0, 0);
const make = {
  // A flush copies each path's bytes into its batch.
  points(key, metric, time) {
    const at = points.beginLine(paths.pathEnds[key] - paths.starts[key]);
    const pathEnd = copyShort(paths.block.view, paths.starts[key], paths.pathEnds[key], points.block.view, at);
    points.finishLine(pathEnd, metric, time, false);
  },
  attributes: (key, metric, time) => ({ host: hosts[key], service, metric, time, ttl: 20, attributes }),
  events: (key, metric, time) => ({ host: hosts[key], service, state: "ok", metric, time, ttl: 20 }),
}[name === "plain" ? "events" : name];
const rules = name === "plain" ? plain() : await streams();

/** Every host reports once in ten seconds, and is slow for 20 reports in 100. All events pass the `where`. */
async function sweep(round) {
  for (let key = 0; key < KEYS;) {
    const made = [];
    points.clear();
    for (; made.length < PER_CALL; key++)
      made.push(make(key, (round + key) % 100 < 20 ? 1.5 : 0.25, START + 10 * round));
    if (name === "points") rules.take(points);
    else rules.take(NO_POINTS, made);
  }
  await rules.settle(Infinity);
}

function cpuSeconds() {
  const children = readFileSync(`/proc/self/task/${process.pid}/children`, "utf8").match(/\d+/g) ?? [];
  if (children.length !== (name === "plain" ? 0 : 1)) throw new Error(`There are ${children.length} child processes`);
  const ticks = children.flatMap((pid) =>
    readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ").slice(11, 13),
  );
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6 + ticks.reduce((sum, count) => sum + count / 100, 0);
}

for (let round = 0; round < WARM_UP_SWEEPS; round++) await sweep(round);
const before = cpuSeconds();
for (let round = 0; round < sweeps; round++) await sweep(WARM_UP_SWEEPS + round);
console.log(`${sweeps * KEYS} ${cpuSeconds() - before} ${alerts}`);
await rules.close(Infinity);
