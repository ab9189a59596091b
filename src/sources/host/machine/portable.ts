// Every system but Linux, through node:os and systeminformation.
import { cpus } from "node:os";
import { disksIO, fsSize, fsStats, mem, networkStats, processes } from "systeminformation";
import type { CpuTimes, Machine } from "./machine.js";

/** systeminformation gives null where a system lacks a figure, whatever its types say. */
const orNothing = <Data>(data: Promise<Data>): Promise<Data | null> => data;

export const portable: Machine = {
  cpus() {
    const cores = cpus().map(({ times: { sys, ...rest } }): CpuTimes => ({ ...rest, system: sys }));
    const all: Record<string, number> = {};
    for (const [state, time] of cores.flatMap((core) => Object.entries(core))) all[state] = (all[state] ?? 0) + time;
    return Promise.resolve({ all, cores: new Map(cores.map((times, core) => [String(core), times])) });
  },

  async memory() {
    const { total, free, available, swaptotal, swapfree } = await mem();
    return { total, free, available, swapTotal: swaptotal, swapFree: swapfree };
  },

  paging: () => Promise.resolve({}),

  async activity() {
    const { all, running, blocked } = await processes();
    return { processes: all, running, blocked };
  },

  async disks() {
    const [requests, bytes] = await Promise.all([orNothing(disksIO()), orNothing(fsStats())]);
    return [
      { name: "all", reads: requests?.rIO, writes: requests?.wIO, readBytes: bytes?.rx, writtenBytes: bytes?.wx },
    ];
  },

  async interfaces() {
    return (await networkStats("*")).map((stats) => ({
      name: stats.iface,
      rx: { bytes: stats.rx_bytes, packets: stats.rx_packets, errors: stats.rx_errors, dropped: stats.rx_dropped },
      tx: { bytes: stats.tx_bytes, packets: stats.tx_packets, errors: stats.tx_errors, dropped: stats.tx_dropped },
    }));
  },

  async mounts() {
    return (await fsSize()).map(({ fs, type, mount, size, used, available }) => ({
      name: mount,
      type,
      device: fs,
      id: fs,
      usage: () => Promise.resolve({ total: size, used, available }),
    }));
  },

  async processes() {
    return (await processes()).list.map((found) => ({
      pid: found.pid,
      // Its start time is worked out from the time that has passed, and so wavers between rounds.
      started: found.name,
      cpuSeconds: found.cpuTime ?? NaN,
      isNamed: (name) => name === found.name,
      command: () => Promise.resolve(`${found.command} ${found.params}`.trim()),
      details: () => Promise.resolve({ user: found.user, residentBytes: found.memRss * 1024 }),
    }));
  },

  findUser: (user) => Promise.resolve(typeof user === "string" ? user : undefined),
};
