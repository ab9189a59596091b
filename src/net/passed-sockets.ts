// Sockets that a supervisor holds open and passes to each start, by systemd's protocol. They belong to the process.
// Node marks inherited descriptors close-on-exec as it starts, so no child gets them.
import type { Log } from "../base/telemetry/log.js";
import { formatListenAddress, isMulticast, type ListenAddress } from "./address.js";
import { boundAddresses } from "./bound-addresses.js";

const FIRST_DESCRIPTOR = 3;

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

/** Those of the same kind and port or path, but for any whose very host is in another of the `configured` addresses. */
export function passedSocketsFor(wanted: ListenAddress, configured: readonly ListenAddress[]): PassedSocket[] {
  // A supervisor joins no group.
  if ("host" in wanted && isMulticast(wanted.host)) return [];
  return passed.filter(
    ({ address }) =>
      sharesPlace(address, wanted) && (isSame(address, wanted) || !configured.some((other) => isSame(address, other))),
  );
}

export function warnOfUnreadSockets(log: Log): void {
  for (const socket of passed.filter(({ isTaken }) => !isTaken)) {
    const address = formatListenAddress(socket.address);
    log.warn({ address }, `The passed socket ${address} is not read, since no listen address matches it`);
  }
}

function sharesPlace(one: ListenAddress, other: ListenAddress): boolean {
  const placeOf = (address: ListenAddress): string | number => ("path" in address ? address.path : address.port);
  return one.scheme === other.scheme && placeOf(one) === placeOf(other);
}

function isSame(one: ListenAddress, other: ListenAddress): boolean {
  return sharesPlace(one, other) && ("path" in one || ("host" in other && one.host === other.host));
}
