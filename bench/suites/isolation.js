import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { HARD_CASES } from "../lib/hard-cases.js";
import { statsdLoad } from "../lib/load.js";
import { freePort, launch, root, SENDER_CORE, until } from "../lib/machine.js";
import { printTable, withServer } from "../lib/measure.js";
import { statsgate } from "../lib/servers.js";

const LINES_PER_SECOND = 100_000;
const HEADER = [
  "Case",
  "Lines lost",
  "Slowest /health, ms",
  "Longest turn, ms of CPU",
  "Peak MB",
  "Stop, s",
  "Outcome",
];

/** Each hard case beside a steady load, against a gateway of its own, whose rooms share its one core. */
export default async function isolation({ only = "" }) {
  const load = statsdLoad({ names: 1000, linesPerDatagram: 1 });
  const rows = [];
  for (const [name, hardCase] of Object.entries(HARD_CASES).filter(([name]) => name.includes(only))) {
    const [riemannPort, carbonPort] = [await freePort(), await freePort()];
    const config = {
      flushInterval: "2s",
      riemann: { listen: [`tcp://127.0.0.1:${riemannPort}`] },
      ...(hardCase.takesCarbon && { carbon: { listen: [`tcp://127.0.0.1:${carbonPort}`] } }),
      sinks: { graphite: {}, ...hardCase.sinks },
      ...hardCase.config,
    };
    const start = (carbon) => statsgate(carbon, config, [`--import=${join(root, "bench/lib/turn-watch.js")}`]);
    const row = await withServer(start, (server, carbon) =>
      measure(hardCase, { ...server, riemannPort, carbonPort }, carbon, load),
    );
    rows.push([name, ...row]);
    console.error(rows.at(-1).join(" | "));
  }
  printTable("Hard cases beside 100,000 lines/s, one to a datagram", HEADER, rows);
}

/** Lines count only as far as the counters that reach Carbon show them. */
async function measure({ prepare, play }, gateway, carbon, load) {
  await prepare?.(gateway);
  const probe = launch(SENDER_CORE, process.execPath, join(root, "bench/lib/health-probe.js"), gateway.httpPort);
  let [isOver, counters] = [false, 0];
  const send = async (seconds) => {
    const sent = await load.send(gateway.port, { seconds, linesPerSecond: LINES_PER_SECOND });
    counters += sent.counters;
  };
  await send(2);
  gateway.signal("SIGUSR2");
  const sending = (async () => {
    while (!isOver) await send(2);
  })();
  const outcome = await play(gateway).catch(({ message }) => `FAILED: ${message}`);
  isOver = true;
  await sending;

  gateway.signal("SIGUSR2");
  const longestTurn = () => /longest turn (\S+)/.exec(gateway.text.stdout)?.[1];
  await until("figure from the gateway", longestTurn);
  probe.signal("SIGTERM");
  const [slowest, failures] = await probe.output();
  const megabytes = gateway.megabytes("VmHWM");
  const stoppedAt = performance.now();
  await gateway.stop("SIGTERM");
  const stopSeconds = (performance.now() - stoppedAt) / 1000;
  await sleep(200);
  return [
    Math.round((counters - carbon.counted) / load.counterShare),
    slowest.toFixed(0) + (failures > 0 ? `, and ${failures} failed` : ""),
    Number(longestTurn()).toFixed(0),
    megabytes.toFixed(0),
    stopSeconds.toFixed(1),
    outcome,
  ];
}
