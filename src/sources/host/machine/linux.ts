// Reads /proc itself. systeminformation starts shells for most of this, at many times the cost.
// docs/reference/performance.md has the figures.
import { execFile } from "node:child_process";
import { close, open, read as readInto, readFile } from "node:fs";
import { readdir } from "node:fs/promises";
import { promisify } from "node:util";
import type { Machine, Process } from "./machine.js";
import { numberAt, parseCpus, parseDisks, parseInterfaces, parseMounts, parseProcess } from "./proc-files.js";
import { readUsage } from "./usage.js";

/** The kernel cuts a program's name off here. */
const NAME_BYTES = 15;
const STAT_BYTES = 1024;
/** Any user of the machine can make a command line of megabytes. */
const TEXT_BYTES = 32_768;
/** Reads that go together wake fewer threads, and so few leave the pool to the spool. */
const READS_AT_ONCE = 16;

// The callback form costs much less than that of node:fs/promises.
const read = (file: string): Promise<string> => promisify(readFile)(`/proc/${file}`, "utf8");

/**
 * The start of a process's file, in three calls where `readFile` takes five. Undefined if the process has ended, or is
 * hidden from this user.
 */
function readOf(pid: number, file: string, bytes: number): Promise<string | undefined> {
  return new Promise((resolve) => {
    open(`/proc/${pid}/${file}`, (error, descriptor) => {
      if (error) {
        resolve(undefined);
        return;
      }
      readInto(descriptor, Buffer.allocUnsafe(bytes), 0, bytes, null, (failure, length, buffer) => {
        close(descriptor, () => resolve(failure ? undefined : buffer.toString("utf8", 0, length)));
      });
    });
  });
}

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
    const pids = await listPids();
    while (pids.length > 0) {
      const batch = await Promise.all(pids.splice(0, READS_AT_ONCE).map(readProcess));
      processes.push(...batch.filter((found) => found !== undefined));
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

async function readProcess(pid: number): Promise<Process | undefined> {
  const stat = await readOf(pid, "stat", STAT_BYTES);
  if (!stat) return undefined;
  const { name, isDead, isKernel, started, cpuSeconds } = parseProcess(stat);
  if (isDead) return undefined;
  // Read once for all watches. The kernel's threads have none.
  let cmdline = isKernel ? Promise.resolve<string | undefined>("") : undefined;
  return {
    pid,
    started,
    cpuSeconds,
    isNamed: (wanted) => name === Buffer.from(wanted).toString("utf8", 0, NAME_BYTES),
    command: async () => (await (cmdline ??= readOf(pid, "cmdline", TEXT_BYTES)))?.replaceAll("\0", " ").trimEnd(),
    async details() {
      const status = await readOf(pid, "status", TEXT_BYTES);
      if (!status) return undefined;
      return {
        user: /^Uid:\s+\d+\s+(\d+)/m.exec(status)?.[1] ?? "",
        residentBytes: (numberAt(status, "VmRSS") ?? 0) * 1024,
        threads: numberAt(status, "Threads"),
      };
    },
  };
}
