// Reads /proc itself. systeminformation starts shells for most of this, at many times the cost: see docs/host.md.
import { execFile } from "node:child_process";
import { readFile } from "node:fs";
import { readdir } from "node:fs/promises";
import { promisify } from "node:util";
import type { Machine, Process } from "./machine.js";
import { numberAt, parseCpus, parseDisks, parseInterfaces, parseMounts, parseProcess } from "./proc-files.js";
import { readUsage } from "./usage.js";

/** The kernel cuts a program's name off here. */
const NAME_BYTES = 15;

// The callback form costs much less than that of node:fs/promises.
const read = (file: string): Promise<string> => promisify(readFile)(`/proc/${file}`, "utf8");
/** A process may end at any moment, and may be hidden from this user. */
const readOf = (pid: number, file: string): Promise<string | undefined> =>
  read(`${pid}/${file}`).catch(() => undefined);

const listPids = async (): Promise<number[]> => (await readdir("/proc")).map(Number).filter(Number.isInteger);

export const linux: Machine = {
  cpus: async () => parseCpus(await read("stat")),
  interfaces: async () => parseInterfaces(await read("net/dev")),

  async memory() {
    const meminfo = await read("meminfo");
    const bytes = (key: string): number => (numberAt(meminfo, key) ?? NaN) * 1024;
    return {
      total: bytes("MemTotal"),
      free: bytes("MemFree"),
      available: bytes("MemAvailable"),
      buffers: bytes("Buffers"),
      cached: bytes("Cached") + (bytes("SReclaimable") || 0),
      swapTotal: bytes("SwapTotal"),
      swapFree: bytes("SwapFree"),
    };
  },

  async paging() {
    const vmstat = await read("vmstat");
    return {
      faults: numberAt(vmstat, "pgfault"),
      majorFaults: numberAt(vmstat, "pgmajfault"),
      pagesIn: numberAt(vmstat, "pswpin"),
      pagesOut: numberAt(vmstat, "pswpout"),
    };
  },

  async activity() {
    const stat = await read("stat");
    return {
      processes: (await listPids()).length,
      threads: Number(/\/(\d+)/.exec(await read("loadavg"))?.[1]),
      running: numberAt(stat, "procs_running"),
      blocked: numberAt(stat, "procs_blocked"),
      forks: numberAt(stat, "processes"),
      contextSwitches: numberAt(stat, "ctxt"),
    };
  },

  async disks() {
    const disks = parseDisks(await read("diskstats"));
    // Partitions are not listed here, and would count their disk's work twice.
    const whole = await readdir("/sys/block").catch(() => undefined);
    return disks.filter(({ name }) => whole?.includes(name.replaceAll("/", "!")) ?? true);
  },

  async mounts() {
    const mounts = parseMounts(await read("self/mountinfo"));
    return mounts.map((mount) => ({ ...mount, usage: (signal) => readUsage(mount, signal) }));
  },

  async processes() {
    const processes: Process[] = [];
    // One at a time, which leaves the thread pool to the spool.
    for (const pid of await listPids()) {
      const stat = await readOf(pid, "stat");
      const found = stat && toProcess(pid, stat);
      if (found) processes.push(found);
    }
    return processes;
  },

  async findUser(user) {
    if (/^\d+$/.test(String(user))) return String(user);
    // `id` also knows the users of LDAP and systemd, which /etc/passwd does not.
    const found = await promisify(execFile)("id", ["-u", "--", String(user)], { timeout: 5000 }).catch(() => undefined);
    return found?.stdout.trim();
  },
};

function toProcess(pid: number, stat: string): Process | undefined {
  const { name, isDead, started, cpuSeconds } = parseProcess(stat);
  if (isDead) return undefined;
  return {
    pid,
    started,
    cpuSeconds,
    isNamed: (wanted) => name === Buffer.from(wanted).toString("utf8", 0, NAME_BYTES),
    command: async () => (await readOf(pid, "cmdline"))?.replaceAll("\0", " ").trimEnd(),
    async details() {
      const status = await readOf(pid, "status");
      if (!status) return undefined;
      return {
        user: /^Uid:\s+\d+\s+(\d+)/m.exec(status)?.[1] ?? "",
        residentBytes: (numberAt(status, "VmRSS") ?? 0) * 1024,
        threads: numberAt(status, "Threads"),
      };
    },
  };
}
