// The observers that keep nothing between rounds.
import { loadavg, uptime } from "node:os";
import { withLevels } from "../levels.js";
import { adders, percent, type Report } from "../observer.js";
import type { Settings } from "./settings.js";

export function observeLoad(_: Settings, report: Report): void {
  // Windows has none, and Node gives zeros for it.
  if (process.platform === "win32") return;
  const { gauge } = adders(report);
  const [short, middle, long] = loadavg();
  gauge("1min", short, "", "Load average over 1 minute");
  gauge("5min", middle, "", "Load average over 5 minutes");
  gauge("15min", long, "", "Load average over 15 minutes");
}

export async function observeMemory({ machine }: Settings, report: Report): Promise<void> {
  const { gauge, rate } = adders(report);
  const { total, free, available, buffers, cached } = await machine.memory();
  gauge("total", total, "B", "Usable memory");
  gauge("used", total - available, "B", "Total less available");
  gauge("available", available, "B", "What programs can get without swapping");
  gauge("free", free, "B", "Used for nothing, not even caches");
  gauge("buffers", buffers, "B", "Block device buffers");
  gauge("cached", cached, "B", "Page cache and reclaimable slabs");
  gauge("used_percent", percent(total - available, total), "%", "Used, of the total");
  const { faults, majorFaults } = await machine.paging();
  rate("page_faults", faults, "/s", "Page faults");
  rate("major_faults", majorFaults, "/s", "Page faults that read from disk");
}

export async function observeSwap({ machine }: Settings, report: Report): Promise<void> {
  const { gauge, rate } = adders(report);
  const { swapTotal: total, swapFree: free } = await machine.memory();
  gauge("total", total, "B", "Swap space");
  gauge("used", total - free, "B", "Swap space in use");
  gauge("free", free, "B", "Swap space left");
  gauge("used_percent", total === 0 ? 0 : percent(total - free, total), "%", "Used, of the total");
  const { pagesIn, pagesOut } = await machine.paging();
  rate("pages_in", pagesIn, "/s", "Pages read from swap");
  rate("pages_out", pagesOut, "/s", "Pages written to swap");
}

export async function observeDisks({ machine, ignores }: Settings, report: Report): Promise<void> {
  const disks = (await machine.disks()).filter(({ name }) => !ignores.disks(name));
  for (const [level, disk] of withLevels(disks)) {
    const { rate } = adders(report, level);
    rate("reads", disk.reads, "/s", "Reads completed");
    rate("writes", disk.writes, "/s", "Writes completed");
    rate("read_bytes", disk.readBytes, "B/s", "Data read");
    rate("write_bytes", disk.writtenBytes, "B/s", "Data written");
    rate("busy", (disk.busySeconds ?? NaN) * 100, "%", "Time with a request under way");
    rate("queue", disk.waitSeconds, "", "Requests under way, on average");
  }
}

export async function observeNetwork({ machine, ignores }: Settings, report: Report): Promise<void> {
  const interfaces = (await machine.interfaces()).filter(({ name }) => !ignores.interfaces(name));
  for (const [level, found] of withLevels(interfaces)) {
    const { rate } = adders(report, level);
    for (const way of ["rx", "tx"] as const) {
      const [done, doing] = way === "rx" ? ["received", "receiving"] : ["sent", "sending"];
      rate(`${way}_bytes`, found[way].bytes, "B/s", `Data ${done}`);
      rate(`${way}_packets`, found[way].packets, "/s", `Packets ${done}`);
      rate(`${way}_errors`, found[way].errors, "/s", `Errors in ${doing}`);
      rate(`${way}_dropped`, found[way].dropped, "/s", `Packets dropped in ${doing}`);
    }
  }
}

export async function observeSystem({ machine }: Settings, report: Report): Promise<void> {
  const { gauge, rate } = adders(report);
  gauge("uptime", Math.floor(uptime()), "s", "Time since the machine started");
  const activity = await machine.activity();
  gauge("processes", activity.processes, "", "Processes");
  gauge("threads", activity.threads, "", "Threads");
  gauge("running", activity.running, "", "Threads that run or are ready to");
  gauge("blocked", activity.blocked, "", "Threads that wait for a disk");
  rate("forks", activity.forks, "/s", "Processes and threads started");
  rate("context_switches", activity.contextSwitches, "/s", "Context switches");
}
