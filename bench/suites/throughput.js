import { statsdLoad } from "../lib/load.js";
import { freePort, launch, SERVER_CORE, udpTool, untilBound } from "../lib/machine.js";
import { alternate, linesPerCpuSecond, printTable, ratio, withRange } from "../lib/measure.js";
import { collectdStatsd, etsy, hasCollectd, statsgate } from "../lib/servers.js";

const BASE = "Etsy's StatsD";

async function bareLoop(load, seconds) {
  const port = await freePort();
  const drain = launch(SERVER_CORE, udpTool, "drain", port, seconds);
  await untilBound(port);
  await load.send(port, { seconds });
  const [datagrams, cpuSeconds] = await drain.output();
  return (datagrams * load.linesPerDatagram) / cpuSeconds;
}

export default async function throughput({ seconds, rounds }) {
  const columns = [];
  for (const linesPerDatagram of [1, 25]) {
    const load = statsdLoad({ names: 10_000, linesPerDatagram });
    const flood = (start) => () => linesPerCpuSecond(start, load, seconds);
    const contestants = {
      [BASE]: flood(etsy),
      ...(hasCollectd && { "collectd's statsd plugin": flood(collectdStatsd) }),
      "statsgate, node:dgram": flood((carbon) => statsgate(carbon, { reader: "dgram" })),
      "statsgate, native reader": flood(statsgate),
      "Bare receive loop": () => bareLoop(load, seconds),
    };
    columns.push(await alternate(contestants, rounds));
  }
  printTable(
    "Millions of StatsD lines per CPU-second: median (range)",
    ["Server", "1 line per datagram", "To Etsy's", "25 lines", "To Etsy's"],
    Object.keys(columns[0]).map((name) => [
      name,
      ...columns.flatMap((figures) => [withRange(figures[name]), ratio(figures[name], figures[BASE])]),
    ]),
  );
}
