import { statsdLoad } from "../lib/load.js";
import { freePort, launch, SERVER_CORE, udpTool, untilBound } from "../lib/machine.js";
import { alternate, linesPerCpuSecond, median, printTable, ratio, withRange } from "../lib/measure.js";
import { collectdStatsd, etsy, hasCollectd, otherCheckout, statsgate } from "../lib/servers.js";

const BASE = "Etsy's StatsD";
const AS_ANOTHER_SYSTEM = '--import=data:text/javascript,Object.defineProperty(process,"platform",{value:"freebsd"})';

const SERVERS = {
  [BASE]: etsy,
  ...(hasCollectd && { "collectd's statsd plugin": collectdStatsd }),
  "statsgate, node:dgram without /proc": (carbon) => statsgate(carbon, { reader: "dgram" }, [AS_ANOTHER_SYSTEM]),
  "statsgate, node:dgram": (carbon) => statsgate(carbon, { reader: "dgram" }),
  "statsgate, native reader": statsgate,
};

async function bareLoop(load, seconds) {
  const port = await freePort();
  const drain = launch(SERVER_CORE, udpTool, "drain", port, seconds);
  await untilBound(port);
  await load.send(port, { seconds });
  const [datagrams, cpuSeconds] = await drain.output();
  return (datagrams * load.linesPerDatagram) / cpuSeconds;
}

/** The cells of each server's row for one size of datagram. */
async function cellsFor(linesPerDatagram, options) {
  const { seconds, rounds, only = "" } = options;
  const load = statsdLoad({ names: 10_000, linesPerDatagram });
  console.error(`Lines per datagram: ${linesPerDatagram}`);
  const kernelShares = {};
  const servers = {
    ...SERVERS,
    ...otherCheckout(options, { reader: "dgram" }, "statsgate, --against, node:dgram"),
    ...otherCheckout(options, {}, "statsgate, --against, native reader"),
  };
  const chosen = Object.entries(servers).filter(([name]) => name === BASE || name.includes(only));
  const floods = chosen.map(([name, start]) => [
    name,
    () => linesPerCpuSecond(start, load, seconds, (kernelShares[name] ??= [])),
  ]);
  const figures = await alternate(
    { ...Object.fromEntries(floods), "Bare receive loop": () => bareLoop(load, seconds) },
    rounds,
  );
  const inKernel = (name) => (kernelShares[name] ? `${Math.round(100 * median(kernelShares[name]))}%` : "");
  return new Map(
    Object.entries(figures).map(([name, own]) => [name, [withRange(own), ratio(own, figures[BASE]), inKernel(name)]]),
  );
}

export default async function throughput(options) {
  const [single, packed] = [await cellsFor(1, options), await cellsFor(25, options)];
  printTable(
    "Millions of StatsD lines per CPU-second: median (range)",
    ["Server", "1 line per datagram", "To Etsy's", "In the kernel", "25 lines", "To Etsy's", "In the kernel"],
    [...single].map(([name, cells]) => [name, ...cells, ...packed.get(name)]),
  );
}
