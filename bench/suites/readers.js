import { setTimeout as sleep } from "node:timers/promises";
import { statsdLoad } from "../lib/load.js";
import { millions, printTable, withServer } from "../lib/measure.js";
import { statsgate } from "../lib/servers.js";

const BLOCK_ON_SIGNAL =
  '--import=data:text/javascript,process.on("SIGUSR2",()=>{for(const end=Date.now()+2000;Date.now()<end;);})';

/** Each thread's CPU per line, under as many single lines as one sender's core can make. */
function threadsWith(readers, load, seconds) {
  return withServer(
    (carbon) => statsgate(carbon, { statsd: { readers }, collectd: { enabled: false } }),
    async (server) => {
      const warmUp = await load.send(server.port, { mode: "drip", seconds: 2 });
      const [before, linesBefore] = [server.threads(), await server.settledLines()];
      const sent = await load.send(server.port, { mode: "drip", seconds });
      const lines = (await server.settledLines()) - linesBefore;
      const spent = (name) =>
        server
          .threads()
          .filter((thread) => thread.name === name)
          .map(({ id, seconds }) => (seconds - before.find((thread) => thread.id === id).seconds) / lines);
      const [[main], reading] = [spent("main"), spent("reader")];
      const nanoseconds = (time) => Math.round(1e9 * time);
      const lost = warmUp.lines + sent.lines - linesBefore - lines;
      const ceiling = millions(1 / Math.max(main, ...reading));
      return [readers, lost, nanoseconds(main), reading.map(nanoseconds).join(", "), ceiling];
    },
  );
}

function blockedWith(receiveBuffer, load) {
  return withServer(
    (carbon) => statsgate(carbon, { statsd: { receiveBuffer } }, [BLOCK_ON_SIGNAL]),
    async (server) => {
      const rate = { mode: "drip", linesPerSecond: 100_000 };
      const warmUp = await load.send(server.port, { ...rate, seconds: 2 });
      const lostCold = warmUp.lines - (await server.settledLines());
      const sending = load.send(server.port, { ...rate, seconds: 4 });
      await sleep(1000);
      server.signal("SIGUSR2");
      const { lines } = await sending;
      return [receiveBuffer, lostCold, warmUp.lines + lines - lostCold - (await server.settledLines())];
    },
  );
}

export default async function readers({ seconds }) {
  const load = statsdLoad({ names: 10_000, linesPerDatagram: 1 });
  printTable(
    "Nanoseconds of each thread for a line of the whole load",
    ["Readers", "Lines lost", "JavaScript", "Reader threads", "Projected ceiling with a core each, M lines/s"],
    [await threadsWith(1, load, seconds), await threadsWith(4, load, seconds)],
  );
  printTable(
    "100,000 datagrams a second, while JavaScript spins for 2 s on the reader's core",
    ["receiveBuffer", "Lost from a cold start", "Lost around the pause"],
    [await blockedWith("4MiB", load), await blockedWith("208KiB", load)],
  );
}
