import { totalmem } from "node:os";
import { StatsD } from "hot-shots";
import { expect, test } from "vitest";
import { startCarbon, startCollectd } from "../support/peers.js";
import { startGateway } from "../support/processes.js";
import { needPrograms } from "../support/programs.js";
import { scratchFile } from "../support/scratch.js";
import { sum } from "../support/sockets.js";

const SLOW = { interval: 300 };

test.for(["plaintext", "pickle"])("hot-shots and collectd reach Whisper over %s", async (protocol, context) => {
  needPrograms(context, "carbon-cache", "whisper-fetch", "collectd");
  const carbon = await startCarbon();
  const gateway = await startGateway({
    statsd: { listen: ["udp://127.0.0.1:0", "tcp://127.0.0.1:0"] },
    collectd: { authFile: scratchFile("auth", "web: correct horse\n") },
    sinks: { graphite: { protocol, servers: [`127.0.0.1:${carbon.ports[protocol]}`], batchSize: 7 } },
  });
  const levels = ["None", "Sign", "Encrypt"];
  for (const level of levels) {
    const server = `SecurityLevel "${level}"\nUsername "web"\nPassword "correct horse"`;
    startCollectd({ host: `${level}.example.com`, port: gateway.port("collectd"), server });
  }

  for (const transport of ["udp", "tcp"]) {
    const client = new StatsD({
      host: "127.0.0.1",
      port: gateway.port("statsd", transport),
      protocol: transport,
      maxBufferSize: 1000,
    });
    client.increment("città.orders", 3);
    client.increment("orders", 2, { zone: "b", app: "shop" });
    client.gauge("depth", 0.1);
    client.timing(`${transport}.page`, 320.5);
    client.histogram(`${transport}.offset`, -4);
    client.set(`${transport}.users`, "u1");
    client.event("Deployed", "two\nlines");
    client.check("db.up", client.CHECKS.OK);
    await new Promise((done) => client.close(done));
  }

  await expect.poll(async () => sum(await carbon.values("stats_counts.città.orders")), SLOW).toBe(6);
  await expect.poll(async () => sum(await carbon.values("stats_counts.orders;app=shop;zone=b")), SLOW).toBe(4);
  await expect.poll(() => carbon.values("stats.gauges.depth"), SLOW).toContain(0.1);
  await expect.poll(() => carbon.values("stats.timers.tcp.page.upper_90"), SLOW).toEqual([320.5]);
  await expect.poll(() => carbon.values("stats.timers.udp.offset.lower"), SLOW).toEqual([-4]);
  await expect.poll(() => carbon.values("stats.sets.udp.users.count"), SLOW).toContain(1);
  expect(sum(await carbon.values("stats_counts.statsd.bad_lines_seen"))).toBe(0);

  for (const level of levels) {
    const first = async (path) => (await carbon.values(`com.example.${level}.${path}`))[0] ?? -1;
    await expect.poll(() => first("interface.lo.if_octets.rx"), SLOW).toBeGreaterThanOrEqual(0);
    await expect.poll(() => first("load.shortterm"), SLOW).toBeGreaterThanOrEqual(0);
    await expect.poll(() => first("memory.used"), SLOW).toBeGreaterThan(1e6);
    expect(await first("memory.used")).toBeLessThan(totalmem());
  }
  expect(carbon.log()).not.toMatch(/invalid/i);
});

test("with securityLevel: encrypt, only the collectd with the right password gets through", async (context) => {
  needPrograms(context, "collectd");
  const collectd = { securityLevel: "encrypt", authFile: scratchFile("auth", "web: right\n") };
  const gateway = await startGateway({ debug: true, collectd });
  for (const [host, level, password] of [
    ["good", "Encrypt", "right"],
    ["wrong", "Encrypt", "wrong"],
    ["weak", "Sign", "right"],
  ]) {
    const server = `SecurityLevel "${level}"\nUsername "web"\nPassword "${password}"`;
    startCollectd({ host, port: gateway.port("collectd"), server });
  }
  for (const reason of ["bad_encryption", "unencrypted"]) {
    await expect.poll(gateway.metrics).toHaveProperty([`statsgate_dropped_total{stage="collectd",reason="${reason}"}`]);
  }
  await expect.poll(() => gateway.output.stdout).toMatch(/^good\.memory\.used \d+ \d+$/m);
  expect(gateway.output.stdout).not.toMatch(/^(wrong|weak)\./m);
});
