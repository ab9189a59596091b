// What Linux tells of UDP sockets in /proc, and `node:dgram` does not: a socket's descriptor and its drops.
import { readdirSync, readFileSync, readlinkSync } from "node:fs";

// Columns of /proc/net/udp and udp6. The local address is `HOST:PORT`, in hexadecimal.
const LOCAL_ADDRESS = 1;
const INODE = 9;
const DROPS = 12;

export interface KernelSocket {
  readonly descriptor: number;
  /** Datagrams that the kernel has dropped on this socket, modulo 2^32. */
  readonly drops: () => number;
}

/**
 * Call it just before a socket is bound, and its result just after. That gives the one socket of this process that has
 * appeared on the port in between, or nothing where /proc is missing or leaves any doubt.
 */
export function awaitSocket(type: "udp4" | "udp6"): (port: number) => KernelSocket | undefined {
  const known = new Set(readTable(type).map((row) => row[INODE]));
  return (port) => {
    const fresh = readTable(type).filter((row) => !known.has(row[INODE]) && portOf(row) === port);
    const [ours, ...others] = fresh.flatMap((row) =>
      descriptorsOf(row[INODE]!).map((descriptor) => ({ row, descriptor })),
    );
    if (!ours || others.length > 0) return undefined;
    let { row } = ours;
    return {
      descriptor: ours.descriptor,
      drops: () => {
        // A table that changes while it is read may skip a row.
        row = readTable(type).find((other) => other[INODE] === row[INODE]) ?? row;
        return Number(row[DROPS] ?? 0);
      },
    };
  };
}

function readTable(type: "udp4" | "udp6"): string[][] {
  if (process.platform !== "linux") return [];
  const text = orNothing(() => readFileSync(`/proc/self/net/${type === "udp4" ? "udp" : "udp6"}`, "latin1")) ?? "";
  return text
    .split("\n")
    .slice(1, -1)
    .map((line) => line.trim().split(/ +/));
}

function portOf(row: string[]): number {
  return parseInt(row[LOCAL_ADDRESS]?.split(":")[1] ?? "", 16);
}

function descriptorsOf(inode: string): number[] {
  const all = orNothing(() => readdirSync("/proc/self/fd")) ?? [];
  return all
    .filter((name) => orNothing(() => readlinkSync(`/proc/self/fd/${name}`)) === `socket:[${inode}]`)
    .map(Number);
}

/** /proc may be hidden, and a descriptor may be closed by the time that it is looked at. */
function orNothing<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
