import { statsdLoad } from "../lib/load.js";
import { printTable, withServer } from "../lib/measure.js";
import { statsgate } from "../lib/servers.js";

/** Shows that flushes, and learning the series from a cold start, lose no datagram. */
export default async function steady() {
  const load = statsdLoad({ names: 100_000, linesPerDatagram: 25 });
  const measure = async (server, carbon) => {
    const before = server.cpuSeconds();
    const sent = await load.send(server.port, { seconds: 60, linesPerSecond: 1_000_000 });
    const share = (server.cpuSeconds() - before) / 60;
    await carbon.lastFlush();
    const lost = sent.lines - (await server.metric('statsgate_received_total{source="statsd"}'));
    return [sent.lines, lost, sent.counters, carbon.counted, `${Math.round(100 * share)}%`];
  };
  const rows = [];
  for (const reader of ["native", "dgram"]) {
    rows.push([reader, ...(await withServer((carbon) => statsgate(carbon, { reader }), measure))]);
  }
  printTable(
    "100,000 series at 1 million lines/s for 60 s",
    ["Reader", "Lines sent", "Lines lost", "Counted by the sender", "Counted in the flushes", "Share of a core"],
    rows,
  );
}
