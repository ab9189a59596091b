import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { SPELLINGS } from "../lib/load.js";
import { freePort, root, until } from "../lib/machine.js";
import { alternate, millions, printTable, ratio, runsOf, withRange } from "../lib/measure.js";
import { cRelay, hasCRelay, OTHER, statsgate } from "../lib/servers.js";

const BASE = "carbon-c-relay -w 1";
const SERIES = 100_000;
const LINES_PER_SECOND = 500_000;
const LINES_PER_WRITE = 5000;
const [COLD_PASSES, KNOWN_PASSES] = [10, 40];

/** One line for each series, in an order of its own, as writes. Half of the values are whole. */
function pass(number) {
  const time = Math.floor(Date.now() / 1000) - number;
  const keys = Int32Array.from({ length: SERIES }, (_, key) => key);
  let seed = 1 + number;
  const random = (below) => (seed = (seed * 48_271) % 2_147_483_647) % below;
  const lineAt = (at) => {
    const other = at + random(SERIES - at);
    [keys[at], keys[other]] = [keys[other], keys[at]];
    return `${SPELLINGS.plain(keys[at], "requests")[0]} ${random(100_000) / (at % 2 ? 100 : 1)} ${time}\n`;
  };
  return Array.from({ length: SERIES / LINES_PER_WRITE }, (_, write) =>
    Buffer.from(Array.from({ length: LINES_PER_WRITE }, (_, line) => lineAt(write * LINES_PER_WRITE + line)).join("")),
  );
}

const relayOf = (checkout) => async (carbon) => {
  const port = await freePort();
  return { ...(await statsgate(carbon, { carbon: { listen: [`tcp://127.0.0.1:${port}`] } }, [], checkout)), port };
};

export default async function relay({ rounds, against }) {
  const passes = Array.from({ length: COLD_PASSES }, (_, number) => pass(number)).flat();

  /** Every line has to arrive, once. A server's own statistics do not count. */
  async function linesPerCpuSecond(server, carbon, count) {
    const socket = connect(server.port, "127.0.0.1");
    const [before, linesBefore, startedAt] = [server.cpuSeconds(), carbon.shopLines, performance.now()];
    for (let sent = 0; sent < count; sent += LINES_PER_WRITE) {
      await sleep(Math.max(startedAt + (1000 * sent) / LINES_PER_SECOND - performance.now(), 0));
      if (!socket.write(passes[(sent / LINES_PER_WRITE) % passes.length])) await once(socket, "drain");
    }
    socket.end();
    await until("last line", () => carbon.shopLines - linesBefore >= count);
    const arrived = carbon.shopLines - linesBefore;
    if (arrived !== count) throw new Error(`${arrived} lines arrived of ${count} sent`);
    // The spool's last sync belongs to it too.
    await sleep(1200);
    return count / (server.cpuSeconds() - before);
  }
  async function measure(server, carbon) {
    // What a start leaves to other threads is no cost of relaying.
    await sleep(1000);
    const cold = await linesPerCpuSecond(server, carbon, COLD_PASSES * SERIES);
    return { cold, known: await linesPerCpuSecond(server, carbon, KNOWN_PASSES * SERIES) };
  }

  const servers = {
    ...(hasCRelay && { [BASE]: cRelay }),
    ...(against && { [OTHER]: relayOf(against) }),
    statsgate: relayOf(root),
  };
  const show = ({ cold, known }) => `${millions(cold)} M cold, ${millions(known)} M known`;
  const figures = await alternate(runsOf(servers, measure), rounds, show);
  const cells = (name, phase) => {
    const [own, base] = [name, BASE].map((one) => figures[one]?.map((figure) => figure[phase]));
    return [withRange(own), ratio(own, base)];
  };
  printTable(
    "Millions of Carbon lines in and out over TCP per CPU-second, 100,000 series",
    ["Server", "The first million", "To carbon-c-relay", "Known series", "To carbon-c-relay"],
    Object.keys(figures).map((name) => [name, ...cells(name, "cold"), ...cells(name, "known")]),
  );
}
