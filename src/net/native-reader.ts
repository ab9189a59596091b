import { isIP } from "node:net";
import { Block, MAX_MESSAGE_BYTES } from "../base/bytes/block.js";
import { isMulticast, type ListenAddress } from "./address.js";
import { DatagramPump } from "./datagram-pump.js";
import { QUEUE_BYTES, recordBytes, type DatagramQueue } from "./datagram-queue.js";
import { grantedBytes, warnOfFailedRead, type DatagramReader, type ListenerOptions } from "./listener.js";
import { SHARING, type Addon } from "./native-addon.js";

/** The ring keeps room for a batch of the largest datagrams. */
const RING_BYTES = QUEUE_BYTES + 64 * recordBytes(MAX_MESSAGE_BYTES);

type Place = Omit<Parameters<Addon["open"]>[0], "memory" | "onDatagrams">;

interface Socket {
  readonly handle: ReturnType<Addon["open"]>;
  readonly pump: DatagramPump;
}

/** Reads a UDP or Unix datagram socket through native/reader.c. A host must be an IP address. */
export function openNativeReader(addon: Addon, address: ListenAddress, options: ListenerOptions): DatagramReader {
  const { passed, readers = 1, passedCount } = options;
  const ip = "path" in address ? undefined : address;
  const multicast = ip && isMulticast(ip.host);
  // Each socket of a multicast group would get every datagram.
  const count = ip && !multicast ? readers : 1;
  const place: Place = {
    descriptor: passed?.descriptor ?? -1,
    family: ip ? isIP(ip.host) : 0,
    address: "path" in address ? address.path : address.host,
    port: ip?.port ?? 0,
    multicast: multicast ? 1 : 0,
    interface: ip?.interface ?? "",
    ipv6Only: options.ipv6Only ? 1 : 0,
    overlaps: options.overlaps ? 1 : 0,
    buffer: (ip && options.bufferBytes) ?? 0,
    sharing: count > 1 ? SHARING.first : SHARING.alone,
  };

  const sockets = [openSocket(addon, place, options, passedCount ?? count)];
  const { port } = addon.describe(sockets[0]!.handle);
  try {
    while (sockets.length < count) {
      sockets.push(openSocket(addon, { ...place, port, sharing: SHARING.later }, options, count));
    }
  } catch (error) {
    for (const { handle } of sockets) addon.close(handle);
    throw error;
  }

  const allowOverlap = (isAllowed: boolean): void => {
    for (const { handle } of sockets) addon.allowOverlap(handle, isAllowed);
  };
  return {
    port,
    pumps: sockets.map(({ pump }) => pump),
    bufferBytes: () => grantedBytes(Math.min(...sockets.map(({ handle }) => addon.describe(handle).buffer))),
    requestBuffer: (bytes) => {
      for (const { handle } of sockets) addon.requestBuffer(handle, bytes);
    },
    // A member of a multicast group allows it for good.
    allowOverlap: multicast ? undefined : allowOverlap,
    kernelDrops: () => sockets.reduce((sum, { handle }) => sum + addon.describe(handle).drops, 0) >>> 0,
    isBusy: () => sockets.some(({ pump }) => pump.isBusy),
    close: async (deadline) => {
      for (const { handle } of sockets) addon.close(handle);
      await Promise.all(sockets.map(({ pump }) => pump.finish(deadline)));
    },
  };
}

function openSocket(addon: Addon, place: Place, options: ListenerOptions, sockets: number): Socket {
  // Only the pages that datagrams reach take memory.
  const block = new Block(RING_BYTES);
  const run = new Int32Array(2);
  const queue: DatagramQueue = {
    advance: (takenBytes) => {
      addon.advance(handle, takenBytes, run);
      return { block, start: run[0]!, end: run[1]! };
    },
    collect: () => addon.collect(handle),
    trim: () => addon.trim(handle),
  };
  const pump = new DatagramPump(queue, options, sockets);
  const onDatagrams = (failure?: string): void => {
    if (failure !== undefined) warnOfFailedRead(options, failure);
    pump.wake();
  };
  const handle = addon.open({ ...place, memory: block.bytes, onDatagrams });
  return { handle, pump };
}
