import { setTimeout as sleep } from "node:timers/promises";
import { statsdLoad } from "../lib/load.js";
import { until } from "../lib/machine.js";
import { median, printTable, ratio, withRange, withServer } from "../lib/measure.js";
import { OTHER, otherCheckout, statsgate } from "../lib/servers.js";

const WINDOW = 10_000;
/** The first flushes compile the code. */
const WARM_UP_FLUSHES = 3;

/**
 * Every series gets two samples in a window, and nothing comes during its flush. So the CPU from just before the window's
 * end until Carbon has the last point is the flush's, with the spool and the socket.
 */
async function measure(server, carbon, { load, names, rounds }) {
  const cpuSeconds = () => server.threads().reduce((sum, { seconds }) => sum + seconds, 0);
  const flushes = [];
  let points = 0;
  for (let round = -WARM_UP_FLUSHES; round < rounds; round++) {
    const linesPerSecond = round === -WARM_UP_FLUSHES ? 200_000 : 1_000_000;
    // The lines of one round all fall into one window, but for those that teach the series.
    if (round > -WARM_UP_FLUSHES && (Date.now() % WINDOW) + (2000 * names) / linesPerSecond > WINDOW - 1000)
      await untilWindowEnds();
    await load.send(server.port, { seconds: 60, linesPerSecond, datagrams: (2 * names) / load.linesPerDatagram });
    await sleep(Math.max(WINDOW - (Date.now() % WINDOW) - 200, 0));
    const [before, linesBefore, since] = [cpuSeconds(), carbon.lines, Date.now()];
    await until("flush", () => carbon.lastDataAt > since && Date.now() - carbon.lastDataAt > 700, 120);
    if (round >= 0) flushes.push(cpuSeconds() - before);
    points = carbon.lines - linesBefore;
  }
  const drops = await server.metric("statsgate_dropped_total");
  return { flushes, points, megabytes: server.megabytes("VmHWM"), drops };
}

const untilWindowEnds = () => sleep(WINDOW - (Date.now() % WINDOW) + 50);

export default async function flush(options) {
  const rows = [];
  for (const names of options.only ? [Number(options.only)] : [100_000, 1_000_000]) {
    const plan = { load: statsdLoad({ names, linesPerDatagram: 25 }), names, rounds: options.rounds };
    const results = {};
    for (const [name, start] of Object.entries({ ...otherCheckout(options), statsgate })) {
      results[name] = await withServer(start, (server, carbon) => measure(server, carbon, plan));
      const { flushes, points, megabytes, drops } = results[name];
      const seconds = withRange(flushes, (time) => time.toFixed(2));
      const perPoint = Math.round((1e9 * median(flushes)) / points);
      const toOther = ratio(flushes, results[OTHER]?.flushes);
      rows.push([name, names, points, seconds, perPoint, toOther, megabytes.toFixed(0), drops]);
    }
  }
  printTable(
    "A flush of StatsD series",
    ["Server", "Series", "Points", "CPU-seconds", "ns a point", "To --against", "Peak memory, MB", "Drops"],
    rows,
  );
}
