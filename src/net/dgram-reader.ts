import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { readSync } from "node:fs";
import { isIP } from "node:net";
import { MAX_MESSAGE_BYTES, type Receive } from "../base/bytes/block.js";
import { codeOf } from "../base/errors.js";
import { isMulticast, type IpAddress } from "./address.js";
import { BatchPump } from "./batch-pump.js";
import { countUntaken, grantedBytes, warnOfFailedRead, type ListenerOptions, type DatagramReader } from "./listener.js";
import { BATCH, Slots, STRIDE } from "./slots.js";
import { newSocketFinder, type KernelSocket } from "./udp-table.js";

/** Node reads this many in a turn of the event loop while there is a backlog, so each such turn ends in the pump. */
const EVENTS_PER_PUMP = 32;

/**
 * Reads a UDP socket through `node:dgram`, on any system. The host must be an IP address.
 *
 * Node makes a buffer, an address object and a callback of every datagram, at four times the cost of reading it. So where
 * the socket's descriptor can be found, a backlog is read straight from that. Such a read throws when the socket is empty,
 * which costs several events, so it is only tried now and then.
 */
export async function openDgramReader(address: IpAddress, options: ListenerOptions): Promise<DatagramReader> {
  const { telemetry, stage } = options;
  const isV6 = isIP(address.host) === 6;
  const type = isV6 ? "udp6" : "udp4";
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
  const slots = new Slots();
  const pump = new BatchPump(readBatch, options);
  let events = 0;
  socket.on("error", (error) => warnOfFailedRead(options, error));
  socket.on("message", (datagram) => {
    slots.block.bytes.set(datagram);
    if (!pump.add(slots.block, datagram.length)) {
      telemetry.drop({ stage, reason: "buffers_full" }, () => `Dropped a datagram: 64 MiB of them wait for ${stage}`);
    }
    if (inKernel && events++ % EVENTS_PER_PUMP === 0) pump.runSoon();
  });

  function readBatch(receive: Receive): number {
    const count = inKernel ? fillSlots(inKernel) : 0;
    slots.handOver(count, receive);
    return count;
  }

  function fillSlots({ descriptor }: KernelSocket): number {
    const { block, sizes } = slots;
    let count = 0;
    try {
      for (; count < BATCH; count++)
        sizes[count] = readSync(descriptor, block.bytes, count * STRIDE, MAX_MESSAGE_BYTES, null);
    } catch (error) {
      if (codeOf(error) !== "EAGAIN") warnOfFailedRead(options, error);
    }
    return count;
  }

  return {
    port,
    requestBuffer: (bytes) => requestBuffer(socket, bytes),
    kernelDrops: inKernel?.drops,
    isBusy: () => pump.isBusy,
    close: async (deadline) => {
      const closed = once(socket.close(), "close");
      countUntaken(options, await pump.finish(deadline));
      await closed;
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
  return grantedBytes(socket.getRecvBufferSize());
}
