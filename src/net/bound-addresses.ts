// Node cannot tell where a descriptor is bound without taking it over, and never tells a Unix socket's path.
import { fstatSync, readFileSync } from "node:fs";
import { SocketAddress } from "node:net";
import { endianness } from "node:os";
import type { ListenAddress } from "./address.js";
import { MAX_READS, orNothing } from "./udp-table.js";

/** TCP comes last, since its tables may be long. */
const TABLES = ["udp", "udp6", "unix", "tcp", "tcp6"] as const;
/** The local host and port, the state and the inode. */
const IP_ROW = /^ *\d+: (\w+):(\w+) \S+ (\w+)(?: +\S+){5} +(\d+) /gm;
/** The flags, the type, the inode and the path. */
const UNIX_ROW = /^\w+: \w+ \w+ (\w+) (\w+) \w+ +(\d+) (.+)$/gm;
const [TCP_LISTENS, UNIX_LISTENS, UNIX_STREAM, UNIX_DATAGRAM] = ["0A", "00010000", "0001", "0002"];

/** Of those descriptors that Linux shows as datagram sockets or as listening streams. */
export function boundAddresses(descriptors: readonly number[]): Map<number, ListenAddress> {
  const sought = new Map<number, number>();
  for (const descriptor of descriptors) {
    const stats = orNothing(() => fstatSync(descriptor));
    if (stats?.isSocket()) sought.set(stats.ino, descriptor);
  }
  const found = new Map<number, ListenAddress>();
  for (let reads = 0; reads < MAX_READS; reads++) {
    for (const table of TABLES) {
      if (found.size === sought.size) return found;
      for (const [inode, address] of rowsOf(table, sought)) found.set(sought.get(inode)!, address);
    }
  }
  return found;
}

function* rowsOf(table: (typeof TABLES)[number], inodes: Map<number, unknown>): Generator<[number, ListenAddress]> {
  const text = orNothing(() => readFileSync(`/proc/self/net/${table}`, "utf8")) ?? "";
  if (table === "unix") {
    for (const [, flags, type, inode, path = ""] of text.matchAll(UNIX_ROW)) {
      if (!inodes.has(Number(inode))) continue;
      if (type === UNIX_DATAGRAM) yield [Number(inode), { scheme: "unixgram", path }];
      if (type === UNIX_STREAM && flags === UNIX_LISTENS) yield [Number(inode), { scheme: "unix", path }];
    }
    return;
  }
  const scheme = table.startsWith("udp") ? "udp" : "tcp";
  for (const [, host = "", port = "", state, inode] of text.matchAll(IP_ROW)) {
    if (!inodes.has(Number(inode)) || (scheme === "tcp" && state !== TCP_LISTENS)) continue;
    yield [Number(inode), { scheme, host: hostOf(host), port: parseInt(port, 16) }];
  }
}

/** The kernel prints an address as words in the machine's byte order. */
function hostOf(hex: string): string {
  const bytes = Buffer.from(hex, "hex");
  if (endianness() === "LE") bytes.swap32();
  if (bytes.length === 4) return bytes.join(".");
  return new SocketAddress({ address: bytes.toString("hex").replace(/.{4}(?!$)/g, "$&:"), family: "ipv6" }).address;
}
