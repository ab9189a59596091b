import { setTimeout as sleep } from "node:timers/promises";
import { percent, printTable, withServer } from "../lib/measure.js";
import { otherCheckout, statsgate } from "../lib/servers.js";

async function measure(server) {
  await sleep(10_000);
  const before = server.cpuSeconds();
  await sleep(30_000);
  return [server.megabytes("VmHWM").toFixed(0), percent((server.cpuSeconds() - before) / 30)];
}

export default async function idle(options) {
  const servers = Object.entries({ ...otherCheckout(options), statsgate });
  const rows = await Promise.all(servers.map(async ([name, start]) => [name, ...(await withServer(start, measure))]));
  printTable("Idle", ["Server", "Peak memory, MB", "Share of a core"], rows);
}
