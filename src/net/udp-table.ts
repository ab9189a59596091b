// What Linux tells of UDP sockets in /proc, and `node:dgram` does not: a socket's descriptor and its drops.
import { fstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";

type SocketType = "udp4" | "udp6";

// Columns of /proc/net/udp and udp6, from the local port on.
const INODE = 8;
const DROPS = 11;
/** The table may skip or repeat a row when other sockets open or close while it is read. */
export const MAX_READS = 10;

export interface KernelSocket {
  readonly descriptor: number;
  /** Datagrams that the kernel has dropped on this socket, modulo 2^32. */
  readonly drops: () => number;
}

/**
 * Call it just before a socket is bound, and its result just after. That gives the one socket on the port that this
 * process has opened in between, or nothing where /proc is missing or leaves any doubt.
 */
export function newSocketFinder(type: SocketType): (port: number) => KernelSocket | undefined {
  const before = ownSockets();
  return (port) => {
    const fresh = [...ownSockets()].filter(([inode]) => !before.has(inode));
    for (let reads = 0; fresh.length > 0 && reads < MAX_READS; reads++) {
      const onPort = dropsByInode(type, port);
      const [ours, ...others] = fresh.filter(([inode]) => onPort.has(inode));
      if (others.length > 0) return undefined;
      if (!ours) continue;
      return kernelSocket(type, port, ours[1]);
    }
    return undefined;
  };
}

export function kernelSocket(type: SocketType, port: number, descriptor: number): KernelSocket {
  const inode = String(fstatSync(descriptor).ino);
  let drops: number | undefined;
  return {
    descriptor,
    drops: () => {
      // The first count must not be missed: a passed socket's does not begin at 0.
      for (let reads = 0; reads === 0 || (drops === undefined && reads < MAX_READS); reads++) {
        drops = dropsByInode(type, port).get(inode) ?? drops;
      }
      return drops ?? 0;
    },
  };
}

/** The largest receive buffer that a process may ask for, or 0 if that is not known. */
export function mostBufferBytes(): number {
  return Number(orNothing(() => readFileSync("/proc/sys/net/core/rmem_max", "latin1")) ?? 0);
}

/** Descriptors by inode. */
function ownSockets(): Map<string, number> {
  const names = process.platform === "linux" ? (orNothing(() => readdirSync("/proc/self/fd")) ?? []) : [];
  const sockets = new Map<string, number>();
  for (const name of names) {
    const inode = /^socket:\[(\d+)]$/.exec(orNothing(() => readlinkSync(`/proc/self/fd/${name}`)) ?? "")?.[1];
    if (inode) sockets.set(inode, Number(name));
  }
  return sockets;
}

/** Of the sockets on a port. A host may have thousands of others, so their rows are not taken apart. */
function dropsByInode(type: SocketType, port: number): Map<string, number> {
  const table = orNothing(() => readFileSync(`/proc/self/net/${type === "udp4" ? "udp" : "udp6"}`, "latin1")) ?? "";
  const hexPort = port.toString(16).toUpperCase().padStart(4, "0");
  const matches = table.matchAll(new RegExp(`^ *\\d+: \\w+:(${hexPort} .*)`, "gm"));
  const rows = [...matches].map((match) => match[1]!.split(/ +/));
  return new Map(rows.map((row) => [row[INODE]!, Number(row[DROPS]) || 0]));
}

/** /proc may be hidden, and a descriptor may be closed by the time that it is looked at. */
export function orNothing<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
