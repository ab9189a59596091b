import type { CpuTimes } from "../machine/machine.js";
import { adders, percent, type Observer, type Report } from "../observer.js";
import type { Settings } from "./settings.js";

const DESCRIPTIONS: Record<string, string> = {
  user: "Time in programs",
  nice: "Time in programs of low priority",
  system: "Time in the kernel",
  idle: "Time with nothing to do",
  iowait: "Idle time while a disk was awaited",
  irq: "Time in interrupts",
  softirq: "Time in deferred interrupt work",
  steal: "Time that the hypervisor gave to others",
};

/** Shares of the time since the last round. All cores together make 100. */
export class CpuObserver implements Observer<Settings> {
  private last: ReadonlyMap<string, CpuTimes> = new Map();

  async observe({ machine, perCore }: Settings, report: Report): Promise<void> {
    const { all, cores } = await machine.cpus();
    const now = new Map([["", all]]);
    if (perCore) for (const [core, times] of cores) now.set(`core.${core}`, times);
    for (const [prefix, times] of now) {
      const before = this.last.get(prefix);
      if (before) addShares(report, prefix, before, times);
    }
    this.last = now;
    adders(report).gauge("cores", cores.size, "", "Logical processors");
  }
}

function addShares(report: Report, prefix: string, before: CpuTimes, now: CpuTimes): void {
  // The kernel's iowait can step back.
  const spent = new Map(Object.entries(now).map(([state, time]) => [state, Math.max(0, time - (before[state] ?? 0))]));
  const total = [...spent.values()].reduce((sum, time) => sum + time, 0);
  const { gauge } = adders(report, prefix);
  for (const [state, time] of spent) gauge(state, percent(time, total), "%", DESCRIPTIONS[state] ?? "");
  const resting = (spent.get("idle") ?? 0) + (spent.get("iowait") ?? 0);
  gauge("busy", percent(total - resting, total), "%", "All time but idle and iowait");
}
