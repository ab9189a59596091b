// The formats of Linux's /proc, as proc(5) and the kernel's iostats document give them.
import type { CpuTimes, Disk, Interface, Mount, Traffic } from "./machine.js";

/** Guest time follows these, and is a part of user and nice already. */
const CPU_STATES = ["user", "nice", "system", "idle", "iowait", "irq", "softirq", "steal"];
/** Whatever the device's own sector size. */
const SECTOR_BYTES = 512;
/** USER_HZ, on every architecture that Node runs on. */
const TICKS_PER_SECOND = 100;
const PF_KTHREAD = 0x200000;

interface ProcessStat {
  readonly name: string;
  readonly isDead: boolean;
  readonly isKernel: boolean;
  readonly started: string;
  readonly cpuSeconds: number;
}

const fieldsOf = (line: string): string[] => line.trim().split(/\s+/);

/** The first number after `key` in a file such as meminfo, vmstat, stat or a process's status. */
export function numberAt(text: string, key: string): number | undefined {
  const digits = new RegExp(`^${key}:?\\s+(\\d+)`, "m").exec(text)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

export function parseCpus(stat: string): { all: CpuTimes; cores: Map<string, CpuTimes> } {
  const cores = new Map<string, CpuTimes>();
  let all: CpuTimes | undefined;
  for (const [, core, rest] of stat.matchAll(/^cpu(\d*) (.*)$/gm)) {
    const ticks = fieldsOf(rest!);
    const times = Object.fromEntries(CPU_STATES.map((state, index) => [state, Number(ticks[index] ?? 0)]));
    if (core) cores.set(core, times);
    else all = times;
  }
  if (!all) throw new Error("/proc/stat has no cpu line");
  return { all, cores };
}

export function parseDisks(diskstats: string): Disk[] {
  return diskstats
    .split("\n")
    .map(fieldsOf)
    .filter((fields) => fields.length >= 14)
    .map((fields) => ({
      name: fields[2]!,
      reads: Number(fields[3]),
      readBytes: Number(fields[5]) * SECTOR_BYTES,
      writes: Number(fields[7]),
      writtenBytes: Number(fields[9]) * SECTOR_BYTES,
      busySeconds: Number(fields[12]) / 1000,
      waitSeconds: Number(fields[13]) / 1000,
    }));
}

export function parseInterfaces(dev: string): Interface[] {
  return [...dev.matchAll(/^ *([^\s:]+):(.*)$/gm)].map(([, name, rest]) => {
    const counts = fieldsOf(rest!).map(Number);
    const traffic = (at: number): Traffic => {
      const [bytes = NaN, packets = NaN, errors = NaN, dropped = NaN] = counts.slice(at);
      return { bytes, packets, errors, dropped };
    };
    return { name: name!, rx: traffic(0), tx: traffic(8) };
  });
}

/** Leaves out a mount that a later one at the same point hides. */
export function parseMounts(mountinfo: string): Omit<Mount, "usage">[] {
  const unescape = (field: string): string =>
    field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
  const mounts = new Map<string, Omit<Mount, "usage">>();
  for (const line of mountinfo.split("\n")) {
    const fields = line.split(" ");
    const separator = fields.indexOf("-", 6);
    if (separator < 0) continue;
    const [name, type = "", device = ""] = [fields[4]!, ...fields.slice(separator + 1)].map(unescape);
    mounts.set(name!, { name: name!, id: fields[2]!, type, device });
  }
  return [...mounts.values()];
}

/** The name stands in brackets, and may itself hold brackets, spaces and newlines. */
export function parseProcess(stat: string): ProcessStat {
  const nameEnd = stat.lastIndexOf(")");
  const fields = fieldsOf(stat.slice(nameEnd + 1));
  return {
    name: stat.slice(stat.indexOf("(") + 1, nameEnd),
    isDead: fields[0] === "Z" || fields[0] === "X",
    isKernel: (Number(fields[6]) & PF_KTHREAD) !== 0,
    started: fields[19] ?? "",
    cpuSeconds: (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND,
  };
}
