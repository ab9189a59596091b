// node rules-loop.js streams|plain SWEEPS. Prints the events, the CPU-seconds and the alerts, after a warm-up.
import { Telemetry } from "../../dist/base/telemetry/telemetry.js";
import { configSchema } from "../../dist/config/schema.js";
import { Rules } from "../../dist/rules/engine.js";
import { loadRulesSetup } from "../../dist/rules/setup.js";

const KEYS = 10_000;
const WARM_UP_SWEEPS = 50;
const START = 1_700_000_000;
const [THRESHOLD, DURATION] = [1, 120];

async function streams(alert) {
  const steps = [
    { where: 'service = "request_seconds"' },
    { by: ["host"] },
    { "above-dt": { threshold: THRESHOLD, duration: DURATION } },
    { output: "pager" },
  ];
  const config = configSchema.parse({ streams: { steps }, sinks: { pager: { type: "console" } } });
  const setup = await loadRulesSetup(config, console);
  const rules = new Rules(setup, new Telemetry(console), { output: alert }, () => Date.now() / 1000);
  return (event) => rules.inject(event);
}

/** The same rule, written by hand. */
function plain(alert) {
  const runs = new Map();
  return ({ host, service, metric, time }) => {
    if (service !== "request_seconds") return;
    let run = runs.get(host);
    if (!run) runs.set(host, (run = { since: NaN }));
    if (metric <= THRESHOLD) run.since = NaN;
    else if (Number.isNaN(run.since)) run.since = time;
    else if (time > run.since + DURATION) alert();
  };
}

const [name, sweeps] = [process.argv[2], Number(process.argv[3])];
let alerts = 0;
const take = await { streams, plain }[name](() => alerts++);
const hosts = Array.from({ length: KEYS }, (_, key) => `web${key}.example.com`);

/** Every host reports once in ten seconds, and is slow for 20 reports in 100. All events pass the `where`. */
function sweep(round) {
  for (let key = 0; key < KEYS; key++) {
    const metric = (round + key) % 100 < 20 ? 1.5 : 0.25;
    take({ host: hosts[key], service: "request_seconds", metric, time: START + 10 * round });
  }
}

for (let round = 0; round < WARM_UP_SWEEPS; round++) sweep(round);
const before = process.cpuUsage();
for (let round = 0; round < sweeps; round++) sweep(WARM_UP_SWEEPS + round);
const { user, system } = process.cpuUsage(before);
console.log(`${sweeps * KEYS} ${(user + system) / 1e6} ${alerts}`);
