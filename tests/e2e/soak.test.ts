// Faults in a seeded order against the real carbon-cache. `npm run soak` runs a hundred; SOAK_SEED picks the order.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { startCarbon } from "../support/peers.js";
import { sinkTo, startGateway, waitFor } from "../support/processes.js";
import { needPrograms } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { sendStream, sum } from "../support/sockets.js";

const KINDS = ["stop Carbon", "cut a line", "stall", "kill -9", "restart"];
const COUNT = Number(process.env.SOAK_FAULTS ?? 8);
const SEED = Number(process.env.SOAK_SEED ?? 1);
const SERIES = Array.from({ length: 20 }, (_, n) => `soak.series${n}`);

/** Stands between the gateway and Carbon. Like Docker's proxy, it accepts and then closes while Carbon is away. */
async function startProxy(carbonPort) {
  const proxy = { mode: "pass", cuts: 0, clients: new Set() };
  const server = createServer({ allowHalfOpen: true }, (client) => {
    const carbon = connect({ host: "127.0.0.1", port: carbonPort, allowHalfOpen: true });
    proxy.clients.add(client);
    client.on("data", (bytes) => {
      if (proxy.mode === "stall") return;
      if (proxy.mode === "pass") return carbon.write(bytes);
      // The cut falls within a timestamp, where what is left would still be a valid line.
      [proxy.mode, proxy.cuts] = ["pass", proxy.cuts + 1];
      carbon.end(bytes.subarray(0, Math.max(bytes.indexOf("\n", bytes.length / 2) - 3, 0)));
      client.resetAndDestroy();
    });
    client.on("end", () => proxy.mode === "stall" || carbon.end());
    client.on("error", () => {}).on("close", () => (proxy.clients.delete(client), carbon.end()));
    carbon
      .on("end", () => client.end())
      .on("error", () => client.destroyed || client.destroy())
      .resume();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return Object.assign(proxy, { address: `127.0.0.1:${server.address().port}` });
}

test(
  `${COUNT} faults lose no closed window and leave no junk`,
  { timeout: 60_000 + COUNT * 15_000 },
  async (context) => {
    needPrograms(context, "carbon-cache");
    const carbon = await startCarbon();
    const proxy = await startProxy(carbon.ports.plaintext);
    const settings = {
      dataDir: join(scratchFolder(), "data"),
      shutdownTimeout: "500ms",
      statsd: { listen: ["tcp://127.0.0.1:0"] },
      sinks: sinkTo(proxy, { reconnect: { maxDelay: "250ms" } }),
    };
    let gateway = await startGateway(settings);
    let rounds = 0;
    let isCarbonUp = true;

    /** Round r adds r × (n + 1) to series n, so any round that is lost, doubled or cut shows in the sums. */
    async function sendRound() {
      rounds++;
      await sendStream(
        gateway.port("statsd", "tcp"),
        SERIES.map((name, n) => `${name}:${rounds * (n + 1)}|c\n`).join(""),
      );
    }
    async function untilSpooled() {
      const read = async (start) =>
        Object.entries(await gateway.metrics()).find(([name]) => name.startsWith(`statsgate_${start}`))[1];
      const flushes = await read("flushes_total");
      // One flush may be under way, the next has the last round, and the one after that shows that it has been written.
      await waitFor(async () => (await read("flushes_total")) > flushes + 2);
    }
    async function restart(signal) {
      await gateway.stop(signal);
      gateway = await startGateway(settings);
    }

    const faults = {
      async "stop Carbon"() {
        isCarbonUp = !isCarbonUp;
        if (isCarbonUp) return carbon.start();
        // Carbon drops what its writer has not come to, and a gateway that has just stopped cannot send that again.
        await untilSpooled();
        await sendRound();
        await carbon.stop();
      },
      async "cut a line"() {
        const { cuts } = proxy;
        if (!isCarbonUp) await faults["stop Carbon"]();
        proxy.mode = "cut";
        await waitFor(() => proxy.cuts > cuts);
      },
      async stall(next) {
        proxy.mode = "stall";
        await sendRound();
        await untilSpooled();
        if (next % 3 > 0) await restart(next % 3 === 1 ? "SIGKILL" : "SIGTERM");
        // A peer that closes with data unread resets the connection.
        for (const client of proxy.clients) client.resetAndDestroy();
        proxy.mode = "pass";
      },
      "kill -9": () => untilSpooled().then(() => restart("SIGKILL")),
      restart: () => restart("SIGTERM"),
    };

    const picks = fc.sample(fc.nat(1e6), { numRuns: COUNT, seed: SEED, unbiased: true });
    for (const [index, pick] of picks.entries()) {
      await sendRound();
      await faults[KINDS[(index < KINDS.length ? index : pick) % KINDS.length]](pick >> 4);
    }
    if (!isCarbonUp) await carbon.start();
    await untilSpooled();

    const counts = async () => {
      const stored = await carbon.dump();
      return SERIES.map((name) => sum([...(stored[`stats_counts.${name}`]?.values() ?? [])]));
    };
    await expect.poll(counts, { interval: 500 }).toEqual(SERIES.map((_, n) => ((n + 1) * rounds * (rounds + 1)) / 2));

    const stored = await carbon.dump();
    const own = ["bad_lines_seen", "packets_received", "metrics_received"].map((name) => `statsd.${name}`);
    const paths = [...SERIES, ...own].flatMap((name) => [`stats.${name}`, `stats_counts.${name}`]);
    expect(Object.keys(stored).sort()).toEqual([...paths, "statsd.numStats"].sort());
    // Every series got each round in one read, so in each window they stand in the same proportion.
    for (const [n, name] of SERIES.entries()) {
      const used = (path, factor) =>
        [...stored[path]]
          .filter(([, value]) => value > 0)
          .map(([time, value]) => [time, value * factor])
          .sort();
      expect(used(`stats_counts.${name}`, 1)).toEqual(used(`stats_counts.${SERIES[0]}`, n + 1));
    }
    console.log(`${COUNT} faults, ${rounds} rounds, ${stored["statsd.numStats"].size} windows in Whisper`);
  },
);
