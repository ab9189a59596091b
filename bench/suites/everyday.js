import { statsdLoad } from "../lib/load.js";
import { alternate, percent, printTable, ratio, runsOf, withRange } from "../lib/measure.js";
import { collectdStatsd, hasCollectd, otherCheckout, statsgate } from "../lib/servers.js";

const BASE = "collectd's statsd plugin";
const DRIP = { mode: "drip", linesPerSecond: 20_000 };
const WARM_UP_SECONDS = 3;

/** The load at which wake-ups cost more than lines do. Ten seconds hold one flush. */
export default async function everyday(options) {
  const { seconds, rounds } = options;
  const load = statsdLoad({ names: 1000, linesPerDatagram: 1 });
  const measure = async (server) => {
    const warmUp = await load.send(server.port, { ...DRIP, seconds: WARM_UP_SECONDS });
    const before = server.cpuSeconds();
    const sent = await load.send(server.port, { ...DRIP, seconds });
    const share = (server.cpuSeconds() - before) / seconds;
    const lost = warmUp.lines + sent.lines - (await server.settledLines?.());
    if (lost > 0) console.error(`${lost} lines were lost`);
    return share;
  };
  const servers = {
    ...(hasCollectd && { [BASE]: collectdStatsd }),
    ...otherCheckout(options),
    "statsgate, node:dgram": (carbon) => statsgate(carbon, { reader: "dgram" }),
    "statsgate, native reader, 208 KiB": (carbon) => statsgate(carbon, { statsd: { receiveBuffer: "208KiB" } }),
    "statsgate, native reader": statsgate,
  };
  const figures = await alternate(runsOf(servers, measure), rounds, percent);
  printTable(
    "20,000 evenly spaced datagrams a second, of one line each, over 1,000 names",
    ["Server", "Share of a core", "To collectd's"],
    Object.entries(figures).map(([name, own]) => [name, withRange(own, percent), ratio(own, figures[BASE])]),
  );
}
