// Sockets that a supervisor holds open and passes to each start, by systemd's protocol. They belong to the process.
// Node marks inherited descriptors close-on-exec as it starts, so no child gets them.
import { statSync } from "node:fs";
import { isIP, SocketAddress } from "node:net";
import type { Log } from "../base/telemetry/log.js";
import { formatListenAddress, isMulticast, type ListenAddress } from "./address.js";
import { boundAddresses } from "./bound-addresses.js";
import { isLoopback } from "./loopback.js";

const FIRST_DESCRIPTOR = 3;
/** To send to a Unix socket takes the right to write. */
const WRITE_BITS = 0o222;

export interface PassedSocket {
  readonly descriptor: number;
  readonly address: ListenAddress;
  /** Whether a listener reads it. */
  isTaken: boolean;
}

let passed: PassedSocket[] = [];

/** Removes the variables too, since they are not meant for children. */
export function adoptPassedSockets(env: NodeJS.ProcessEnv, log: Log): void {
  const { LISTEN_PID: pid, LISTEN_FDS: count } = env;
  for (const name of ["LISTEN_PID", "LISTEN_FDS", "LISTEN_FDNAMES", "LISTEN_PIDFDID"])
    Reflect.deleteProperty(env, name);
  if (count === undefined) return;
  if (pid !== String(process.pid)) {
    log.warn({}, `LISTEN_FDS is ignored, since LISTEN_PID does not name this process (${process.pid})`);
  } else if (!/^\d{1,3}$/.test(count)) {
    log.warn({}, "LISTEN_FDS is ignored, since it is not a number below 1000");
  } else {
    const descriptors = Array.from({ length: Number(count) }, (_, index) => FIRST_DESCRIPTOR + index);
    const addresses = boundAddresses(descriptors);
    passed = [...addresses].map(([descriptor, address]) => ({ descriptor, address, isTaken: false }));
    for (const descriptor of descriptors.filter((one) => !addresses.has(one))) {
      log.warn({}, `The passed descriptor ${descriptor} is not read, since /proc/net shows no listening socket for it`);
    }
  }
}

/**
 * Those that overlap with `wanted`, but for any whose very host is in another of the `configured` addresses. It throws
 * if one lets in more senders, since the rules of access and the warnings follow from the config.
 */
export function passedSocketsFor(wanted: ListenAddress, configured: readonly ListenAddress[]): PassedSocket[] {
  // A supervisor joins no group.
  if ("host" in wanted && isMulticast(wanted.host)) return [];
  const sockets = passed.filter(
    ({ address }) =>
      isSame(address, wanted) || (overlaps(address, wanted) && !configured.some((other) => isSame(address, other))),
  );
  for (const { address } of sockets) refuseWider(address, wanted);
  return sockets;
}

/** Whether the address is read from a passed socket, which takes in what comes while no gateway runs. */
export function isPassed(wanted: ListenAddress): boolean {
  return passed.some(({ address, isTaken }) => isTaken && (isSame(address, wanted) || overlaps(address, wanted)));
}

export function warnOfUnreadSockets(log: Log): void {
  for (const socket of passed.filter(({ isTaken }) => !isTaken)) {
    const address = formatListenAddress(socket.address);
    log.warn({ address }, `The passed socket ${address} is not read, since no listen address matches it`);
  }
}

function refuseWider(bound: ListenAddress, wanted: ListenAddress): void {
  if (isWildcard(bound) && !isWildcard(wanted)) {
    throw new Error(`the socket that was passed, ${formatListenAddress(bound)}, is open on every address`);
  }
  if (!("path" in wanted) || wanted.mode === undefined) return;
  const mode = (statSync(wanted.path, { throwIfNoEntry: false })?.mode ?? 0) & 0o777;
  if (mode & ~wanted.mode & WRITE_BITS) throw new Error(`the socket that was passed has the mode ${mode.toString(8)}`);
}

function overlaps(bound: ListenAddress, wanted: ListenAddress): boolean {
  if ("path" in bound || "path" in wanted || bound.scheme !== wanted.scheme || bound.port !== wanted.port) return false;
  if (isWildcard(bound) || isWildcard(wanted)) return true;
  return isIP(wanted.host) === 0 && isLoopback(bound.host) === isLoopback(wanted.host);
}

const isSame = (one: ListenAddress, other: ListenAddress): boolean => placeOf(one) === placeOf(other);

const isWildcard = (address: ListenAddress): boolean =>
  "host" in address && ["0.0.0.0", "::"].includes(plainHost(address.host));

function placeOf(address: ListenAddress): string {
  return `${address.scheme} ${"path" in address ? address.path : `${plainHost(address.host)} ${address.port}`}`;
}

/** An IPv6 address has many spellings. */
function plainHost(host: string): string {
  return isIP(host) === 6 ? new SocketAddress({ address: host, family: "ipv6" }).address : host;
}
