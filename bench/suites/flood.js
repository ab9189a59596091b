import { setTimeout as sleep } from "node:timers/promises";
import { statsdLoad } from "../lib/load.js";
import { printTable, withServer } from "../lib/measure.js";
import { statsgate } from "../lib/servers.js";

/** Three times as many names as the limit allows, twice over, while /health is asked five times a second. */
export default async function flood() {
  const load = statsdLoad({ names: 3_000_000, linesPerDatagram: 25 });
  const row = await withServer(statsgate, async (server) => {
    let [isOver, slowest, failed] = [false, 0, 0];
    const sending = load.send(server.port, { seconds: 60, linesPerSecond: 100_000 }).finally(() => (isOver = true));
    for (; !isOver; await sleep(200)) {
      const askedAt = performance.now();
      if (!(await server.get("/health")).ok) failed++;
      slowest = Math.max(slowest, performance.now() - askedAt);
    }
    await sending;
    const refused = await server.metric('statsgate_dropped_total{stage="statsd",reason="series_limit"}');
    return [
      await server.metric("statsgate_series"),
      refused,
      server.megabytes("VmHWM").toFixed(0),
      failed,
      slowest.toFixed(0),
    ];
  });
  printTable(
    "3 million distinct names",
    ["Series held", "Lines refused", "Peak memory, MB", "/health failures", "Slowest /health, ms"],
    [row],
  );
}
