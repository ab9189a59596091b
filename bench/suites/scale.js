import { setTimeout as sleep } from "node:timers/promises";
import { statsdLoad } from "../lib/load.js";
import { until } from "../lib/machine.js";
import { median, printTable, withServer } from "../lib/measure.js";
import { statsgate } from "../lib/servers.js";

const FLUSHES = 5;

function idle() {
  return withServer(statsgate, async (server) => {
    await sleep(10_000);
    const before = server.cpuSeconds();
    await sleep(30_000);
    return [server.megabytes("VmHWM").toFixed(0), `${((100 * (server.cpuSeconds() - before)) / 30).toFixed(2)}%`];
  });
}

/** Every series gets two samples in each window. */
function withSeries(names) {
  const load = statsdLoad({ names, linesPerDatagram: 25 });
  return withServer(statsgate, async (server) => {
    const sending = load.send(server.port, { seconds: 10 * (FLUSHES + 3), linesPerSecond: names / 5 });
    await sleep(20_000);
    const times = [];
    while (times.length < FLUSHES) {
      const flushes = await server.metric("statsgate_flushes_total");
      await until("flush", async () => (await sleep(1000), (await server.metric("statsgate_flushes_total")) > flushes));
      times.push(await server.metric("statsgate_last_flush_seconds"));
    }
    await sending;
    const [series, drops] = [await server.metric("statsgate_series"), await server.metric("statsgate_dropped_total")];
    return { series, seconds: median(times), megabytes: server.megabytes("VmHWM"), drops };
  });
}

export default async function scale() {
  printTable("Idle", ["Peak memory, MB", "Share of a core"], [await idle()]);
  const [small, large] = [await withSeries(100_000), await withSeries(1_000_000)];
  const row = ({ series, seconds, megabytes, drops }) => [series, seconds.toFixed(2), megabytes.toFixed(0), drops];
  const growth = (key) => `${(large[key] / small[key]).toFixed(1)}×`;
  printTable(
    "Active series",
    ["Series", "Flush, seconds", "Peak memory, MB", "Drops"],
    [row(small), row(large), ["Growth", growth("seconds"), growth("megabytes"), ""]],
  );
}
