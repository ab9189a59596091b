import { once } from "node:events";
import { join } from "node:path";
import { launch, projectFile, waitFor } from "./processes.js";
import { scratchFolder } from "./scratch.js";
import { accepts, freePort, lineServer, sendStream, sendUdp } from "./sockets.js";

// Holds the clock: the flush runs when the test asks, not on its timer.
const HOLD_FLUSH = `
const realTimeout = setTimeout;
let flush;
globalThis.setTimeout = (run, ...rest) => (run.name === "flushMetrics" ? (flush = run) : realTimeout(run, ...rest));
process.on("message", () => flush());
`;

/** npm's statsd. `window` sends it datagrams and gives the flush that they come to, as values by path. */
export async function startEtsy(settings) {
  const carbon = await lineServer();
  const [port, adminPort] = [await freePort(), await freePort()];
  const config = { ...settings, address: "127.0.0.1", port, mgmt_address: "127.0.0.1", mgmt_port: adminPort };
  Object.assign(config, { graphiteHost: "127.0.0.1", graphitePort: carbon.port });
  const folder = scratchFolder({ "config.js": JSON.stringify(config), "hold.cjs": HOLD_FLUSH });
  const { child } = launch(
    process.execPath,
    ["--require", join(folder, "hold.cjs"), projectFile("node_modules/statsd/stats.js"), join(folder, "config.js")],
    { stdio: ["ignore", "pipe", "pipe", "ipc"] },
  );
  await waitFor(() => accepts(adminPort));
  const received = async () => Number(/packets_received'?: (\d+)/.exec(await sendStream(adminPort, "counters\n"))[1]);

  return {
    async window(datagrams) {
      // In small runs, since its receive buffer is the system's default.
      for (let sent = 0; sent < datagrams.length;) {
        await sendUdp(port, datagrams.slice(sent, (sent += 40)));
        await waitFor(async () => (await received()) === Math.min(sent, datagrams.length));
      }
      const before = carbon.connections.length;
      child.send("flush");
      const connection = await waitFor(() => carbon.connections[before]);
      if (!connection.socket.readableEnded) await once(connection.socket, "end");
      const lines = connection.text.trim().split("\n");
      return Object.fromEntries(lines.map((line) => line.split(" ")).map(([path, value]) => [path, Number(value)]));
    },
  };
}
