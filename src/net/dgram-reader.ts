import { createSocket, type Socket, type SocketType } from "node:dgram";
import { once } from "node:events";
import { isIP } from "node:net";
import { isMulticast, type IpAddress } from "./address.js";
import { DatagramPump } from "./datagram-pump.js";
import { DgramQueue } from "./dgram-queue.js";
import { grantedBytes, warnOfFailedRead, type ListenerOptions, type DatagramReader } from "./listener.js";
import { valveOf } from "./node-handles.js";
import type { PassedSocket } from "./passed-sockets.js";
import { SocketPoller } from "./socket-poller.js";
import { kernelSocket, newSocketFinder, type KernelSocket } from "./udp-table.js";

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
  const { passed } = options;
  const queue = new DgramQueue(inKernel?.descriptor, () => socket.getRecvBufferSize(), options);
  const pump = new DatagramPump(queue, options, options.passedCount);
  const poller =
    inKernel &&
    new SocketPoller(socket, (most) => {
      const haul = queue.haul(most);
      pump.wake();
      return haul;
    });
  if (passed) poller?.watchForSpin();
  let wake: NodeJS.Immediate | undefined;

  socket.on("error", (error) => warnOfFailedRead(options, error));
  socket.on("message", (datagram) => {
    queue.add(datagram);
    poller?.noteEvent();
    wake ??= setImmediate(() => {
      wake = undefined;
      pump.wake();
    });
  });

  return {
    port: socket.address().port,
    pumps: [pump],
    bufferBytes: () => grantedBytes(socket.getRecvBufferSize()),
    requestBuffer: (bytes) => {
      requestBuffer(socket, bytes);
      if (poller) poller.bufferBytes = socket.getRecvBufferSize();
    },
    kernelDrops: inKernel?.drops,
    isBusy: () => wake !== undefined || pump.isBusy,
    close: async (deadline) => {
      poller?.stop();
      if (!passed) queue.emptyKernel();
      queue.detach();
      const closed = passed && pause(passed, socket) ? undefined : once(socket.close(), "close");
      await Promise.all([closed, pump.finish(deadline)]);
    },
  };
}

/** Linux grants less than was asked without a word; the BSDs refuse, so there it asks again for half. */
function requestBuffer(socket: Socket, bytes: number): void {
  try {
    socket.setRecvBufferSize(bytes);
  } catch {
    if (bytes > socket.getRecvBufferSize()) requestBuffer(socket, bytes >> 1);
  }
}
