import { createSocket, type Socket, type SocketType } from "node:dgram";
import { once } from "node:events";
import { readSync } from "node:fs";
import { isIP } from "node:net";
import { MAX_MESSAGE_BYTES } from "../base/bytes/block.js";
import { codeOf } from "../base/errors.js";
import { isMulticast, type IpAddress } from "./address.js";
import { DatagramPump } from "./datagram-pump.js";
import type { DatagramQueue } from "./datagram-queue.js";
import { grantedBytes, warnOfFailedRead, wouldGrow, type ListenerOptions, type DatagramReader } from "./listener.js";
import { PageQueue } from "./page-queue.js";
import type { PassedSocket } from "./passed-sockets.js";
import { SocketPoller, valveOf } from "./socket-poller.js";
import { kernelSocket, newSocketFinder, type KernelSocket } from "./udp-table.js";

/** Linux charges its buffer about this much for a datagram beside its bytes, and never less than half of it. */
const CHARGE_BYTES = 768;

/** Passed sockets that nobody reads now. To close one would close its descriptor, which a reload may want again. */
const paused = new WeakMap<PassedSocket, Socket>();

/** Reads a UDP socket through `node:dgram`, on any system. The host must be an IP address. */
export async function openDgramReader(address: IpAddress, options: ListenerOptions): Promise<DatagramReader> {
  const { telemetry, stage, passed } = options;
  const isV6 = isIP(address.host) === 6;
  const type = isV6 ? "udp6" : "udp4";
  if (passed) {
    const inKernel = kernelSocket(type, address.port, passed.descriptor);
    return readSocket(await resume(passed, type), inKernel, options);
  }
  const multicast = isMulticast(address.host);
  const socket = createSocket({ type, ipv6Only: isV6 && options.ipv6Only, reuseAddr: multicast });
  const findSocket = newSocketFinder(type);
  try {
    const zone = isV6 && address.interface ? `%${address.interface}` : "";
    await once(socket.bind(address.port, address.host + zone), "listening");
    if (multicast) socket.addMembership(address.host, zone ? `::${zone}` : address.interface);
  } catch (error) {
    socket.close();
    throw error;
  }

  const { port } = socket.address();
  const inKernel = findSocket(port);
  if (!inKernel && process.platform === "linux") {
    telemetry.log.warn(
      { source: stage, port },
      `/proc does not show the ${stage} socket on port ${port}, so it is read more slowly and its kernel drops are not counted`,
    );
  }
  return readSocket(socket, inKernel, options);
}

async function resume(passed: PassedSocket, type: SocketType): Promise<Socket> {
  const known = paused.get(passed);
  if (known) {
    valveOf(known)!.recvStart();
    return known.ref();
  }
  const socket = createSocket(type);
  // With a descriptor, the event comes before `bind` returns.
  const listening = once(socket, "listening");
  socket.bind({ fd: passed.descriptor });
  await listening;
  return socket;
}

/** False where Node has no way to. */
function pause(passed: PassedSocket, socket: Socket): boolean {
  if (valveOf(socket)?.recvStop() === undefined) return false;
  paused.set(passed, socket.removeAllListeners("message").removeAllListeners("error").unref());
  return true;
}

function readSocket(socket: Socket, inKernel: KernelSocket | undefined, options: ListenerOptions): DatagramReader {
  const { telemetry, stage, passed } = options;
  const pages = new PageQueue();
  let descriptor = inKernel?.descriptor;
  let chargedBytes = 0;
  /** What a full queue has left in the kernel at the close. */
  let discarded = 0;
  let wake: NodeJS.Immediate | undefined;

  const queue: DatagramQueue = {
    advance: (takenBytes) => pages.advance(takenBytes),
    collect: () => {
      pages.add(readOne, mostInKernel());
      return pages.datagrams + discarded;
    },
    trim: () => pages.trim(),
  };
  const pump = new DatagramPump(queue, options, passed ? options.readers : 1);
  const poller =
    inKernel &&
    new SocketPoller(socket, (most) => {
      const datagrams = pages.add(readOne, most);
      const haul = { datagrams, chargedBytes, hasMore: datagrams === most || pages.isFull };
      chargedBytes = 0;
      pump.wake();
      return haul;
    });

  function mostInKernel(): number {
    return descriptor === undefined ? 0 : poller!.bufferBytes / (CHARGE_BYTES / 2);
  }

  function readOne(bytes: Buffer, at: number): number {
    try {
      const size = readSync(descriptor!, bytes, at, MAX_MESSAGE_BYTES, null);
      chargedBytes += CHARGE_BYTES + size;
      return size;
    } catch (error) {
      if (codeOf(error) !== "EAGAIN") warnOfFailedRead(options, error);
      return -1;
    }
  }

  function emptyKernel(): void {
    queue.collect();
    const scrap = Buffer.allocUnsafe(MAX_MESSAGE_BYTES);
    while (pages.isFull && discarded < mostInKernel() && readOne(scrap, 0) >= 0) discarded++;
  }

  socket.on("error", (error) => warnOfFailedRead(options, error));
  socket.on("message", (datagram) => {
    if (pages.add((bytes, at) => datagram.copy(bytes, at), 1) === 0) {
      telemetry.drop({ stage, reason: "buffers_full" }, () => `Dropped a datagram: 64 MiB of them wait for ${stage}`);
    }
    chargedBytes += CHARGE_BYTES + datagram.length;
    poller?.noteEvent();
    wake ??= setImmediate(() => {
      wake = undefined;
      pump.wake();
    });
  });

  return {
    port: socket.address().port,
    pumps: [pump],
    requestBuffer: (bytes) => {
      const before = socket.getRecvBufferSize();
      const reported = passed && !wouldGrow(before, bytes) ? before : requestBuffer(socket, bytes);
      if (poller) poller.bufferBytes = reported;
      return grantedBytes(reported);
    },
    kernelDrops: inKernel?.drops,
    isBusy: () => wake !== undefined || pump.isBusy,
    close: async (deadline) => {
      poller?.stop();
      if (!passed) emptyKernel();
      descriptor = undefined;
      const closed = passed && pause(passed, socket) ? undefined : once(socket.close(), "close");
      await Promise.all([closed, pump.finish(deadline)]);
    },
  };
}

/** Linux grants less than was asked without a word; the BSDs refuse, so there it asks again for half. */
function requestBuffer(socket: Socket, bytes: number): number {
  try {
    socket.setRecvBufferSize(bytes);
  } catch {
    if (bytes > socket.getRecvBufferSize()) return requestBuffer(socket, bytes >> 1);
  }
  return socket.getRecvBufferSize();
}
