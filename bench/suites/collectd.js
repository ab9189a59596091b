import { setTimeout as sleep } from "node:timers/promises";
import { derive, gauge, packet } from "../../tests/support/collectd-packets.js";
import { datagramLoad } from "../lib/load.js";
import { alternate, printTable, ratio, runsOf, withRange } from "../lib/measure.js";
import { collectdRelay, hasCollectd, OTHER, otherCheckout, statsgate } from "../lib/servers.js";

const HOSTS = 4000;
const VALUES_PER_HOST = 25;
/** In these both servers learn the series, which they do once in their lives. */
const WARM_UP_ROUNDS = 3;
const MEASURED_ROUNDS = 30;
/** collectd queues without a limit what it cannot write at once, so the rate is not far above what it can do. */
const VALUES_PER_SECOND = 200_000;

/** 13 gauges and 12 derives, as a host's memory, CPU and network plugins send them. */
function hostPacket(host, round) {
  const time = 1_700_000_000 + 10 * round + host / HOSTS;
  const total = (index) => derive(round * (1000 + host + 37 * index) + ((round * round + index) % 11));
  const list = (count, entry) => Array.from({ length: count }, (_, index) => ({ time, ...entry(index) }));
  return packet(
    { host: `web${String(host).padStart(4, "0")}.example.com`, interval: 10, plugin: "memory", type: "memory" },
    ...list(13, (index) => ({ typeInstance: `kind${index}`, values: [gauge(4096 * (host + round * index))] })),
    { plugin: "cpu", pluginInstance: "0", type: "cpu" },
    ...list(8, (index) => ({ typeInstance: `state${index}`, values: [total(index)] })),
    { plugin: "interface", type: "if_octets", typeInstance: "" },
    ...list(2, (index) => ({ pluginInstance: `eth${index}`, values: [total(index), total(index + 2)] })),
  );
}

export default async function collectd(options) {
  function loadOf(firstRound, count) {
    const datagrams = HOSTS * count;
    const packets = Array.from({ length: datagrams }, (_, index) =>
      hostPacket(index % HOSTS, firstRound + Math.floor(index / HOSTS)),
    );
    const send = datagramLoad(Buffer.concat(packets), packets[0].length);
    return async (server, carbon) => {
      await send(server.collectdPort, { seconds: 120, datagrams, perSecond: VALUES_PER_SECOND / VALUES_PER_HOST });
      for (let lines = -Infinity; carbon.lines - lines > 100; await sleep(1000)) lines = carbon.lines;
      return { lines: carbon.lines, cpuSeconds: server.cpuSeconds() };
    };
  }
  const [warmUp, measured] = [loadOf(0, WARM_UP_ROUNDS), loadOf(WARM_UP_ROUNDS, MEASURED_ROUNDS)];
  const relay = async (server, carbon) => {
    const [before, after] = [await warmUp(server, carbon), await measured(server, carbon)];
    return (after.lines - before.lines) / (after.cpuSeconds - before.cpuSeconds);
  };

  const servers = { ...(hasCollectd && { collectd: collectdRelay }), ...otherCheckout(options), statsgate };
  const figures = await alternate(runsOf(servers, relay), options.rounds);
  printTable(
    `collectd values from packet to Carbon, ${(HOSTS * VALUES_PER_HOST).toLocaleString("en")} series`,
    ["Server", "M values per CPU-second", "To collectd", "To --against"],
    Object.entries(figures).map(([name, own]) => [
      name,
      withRange(own),
      ratio(own, figures.collectd),
      ratio(own, figures[OTHER]),
    ]),
  );
}
