import { setTimeout as sleep } from "node:timers/promises";
import { statsdLoad } from "../lib/load.js";
import { until } from "../lib/machine.js";
import { printTable, withServer } from "../lib/measure.js";
import { statsgate } from "../lib/servers.js";

const FLUSH_SECONDS = 10;
const GIVE_UP_SECONDS = 120;
const LINES_PER_SECOND = 100_000;
/** Timers have 14 paths each, so the mix has 4.3 files per name: the first makes 20,000 files, the second 86,000. */
const NAMES = [4650, 20_000];

/** The lengths of the spells in which points were waiting for the disk. The first includes making the files. */
async function watchBacklog(held, isOver) {
  const spells = [];
  let since;
  for (; !isOver() || since !== undefined; await sleep(100)) {
    if ((await held()) > 0) {
      since ??= performance.now();
      if (performance.now() - since > GIVE_UP_SECONDS * 1000) return [...spells, Infinity];
    } else if (since !== undefined) {
      spells.push((performance.now() - since) / 1000);
      since = undefined;
    }
  }
  return spells;
}

function withNames(names, seconds) {
  const load = statsdLoad({ names, linesPerDatagram: 25 });
  const start = (carbon) => statsgate(carbon, { sinks: { store: { type: "whisper" } } });
  return withServer(start, async (server) => {
    const held = () => server.metric('statsgate_held_points{sink="store"');
    const before = { cpu: server.cpuSeconds(), at: performance.now() };
    let isOver = false;
    const watching = watchBacklog(held, () => isOver);
    const sent = await load.send(server.port, { seconds, linesPerSecond: LINES_PER_SECOND });
    const flushes = await server.metric("statsgate_flushes_total");
    await until("flush", async () => (await sleep(200), (await server.metric("statsgate_flushes_total")) > flushes));
    isOver = true;
    const [first, ...later] = await watching;
    const share = (1000 * (server.cpuSeconds() - before.cpu)) / (performance.now() - before.at);
    const written = await server.metric('statsgate_sent_points_total{sink="store"');
    return [
      names,
      sent.lines,
      sent.lines - (await server.metric('statsgate_received_total{source="statsd"}')),
      written,
      await server.metric("statsgate_dropped_total"),
      first?.toFixed(1) ?? "",
      later.length > 0 ? Math.max(...later).toFixed(1) : "",
      `${Math.round(100 * share)}%`,
      server.megabytes("VmHWM").toFixed(0),
    ];
  });
}

/** The store keeps up if each later flush is on disk within the flush interval. It runs for six times `seconds`. */
export default async function store({ seconds }) {
  const rows = [];
  for (const names of NAMES) rows.push(await withNames(names, 6 * seconds));
  printTable(
    `The store, from an empty folder: ${LINES_PER_SECOND} lines/s for ${6 * seconds} s, flushed every ${FLUSH_SECONDS} s`,
    [
      "StatsD series",
      "Lines sent",
      "Lines lost",
      "Points written",
      "Drops",
      "First flush on disk, seconds",
      "Slowest later flush, seconds",
      "Share of a core",
      "Peak memory, MB",
    ],
    rows,
  );
}
