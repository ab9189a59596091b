import { isIP } from "node:net";
import { Block, MAX_MESSAGE_BYTES } from "../bytes/block.js";
import { messageOf } from "../errors.js";
import { isMulticast, type ListenAddress } from "./address.js";
import { grantedBytes, type DatagramOptions, type DatagramReader } from "./listener.js";
import type { Addon } from "./native-addon.js";

const BATCH = 64;
/** An odd number of cache lines past 64 KiB: at exactly 64 KiB, all slots would compete for the same cache sets. */
const STRIDE = MAX_MESSAGE_BYTES + 19 * 64;
/** A flood must leave the event loop time for flushes and HTTP, so one turn reads about this much at the most. */
const BYTES_PER_TURN = 1 << 20;
/** What the kernel's work on a datagram is worth, in bytes parsed. */
const BYTES_PER_DATAGRAM = 256;

/** Reads a UDP or Unix datagram socket through native/reader.c. A host must be an IP address. */
export function openNativeReader(addon: Addon, address: ListenAddress, options: DatagramOptions): DatagramReader {
  const { receive, telemetry, stage } = options;
  const block = new Block(BATCH * STRIDE);
  const sizes = new Int32Array(BATCH);
  const ip = "path" in address ? undefined : address;

  const handle = addon.open({
    family: ip ? isIP(ip.host) : 0,
    address: "path" in address ? address.path : address.host,
    port: ip?.port ?? 0,
    multicast: ip && isMulticast(ip.host) ? 1 : 0,
    interface: ip?.interface ?? "",
    ipv6Only: options.ipv6Only ? 1 : 0,
    receiveBuffer: options.receiveBuffer,
    memory: block.bytes,
    stride: STRIDE,
    slotBytes: MAX_MESSAGE_BYTES,
    sizes,
    onReadable,
  });

  function onReadable(): void {
    for (let work = 0, count = BATCH; count === BATCH && work < BYTES_PER_TURN;) {
      count = readBatch();
      for (let index = 0; index < count; index++) {
        const size = sizes[index]!;
        work += size + BYTES_PER_DATAGRAM;
        if (size >= 0) receive(block, index * STRIDE, index * STRIDE + size);
        else telemetry.drop({ stage, reason: "datagram_too_large" }, () => "Dropped a datagram larger than 64 KiB");
      }
    }
  }

  function readBatch(): number {
    try {
      return addon.read(handle);
    } catch (error) {
      telemetry.warn(`${stage} socket`, () => `Reading a ${stage} socket failed: ${messageOf(error)}`);
      return 0;
    }
  }

  const { port, receiveBuffer } = addon.describe(handle);
  return {
    port,
    receiveBuffer: grantedBytes(receiveBuffer),
    kernelDrops: () => addon.describe(handle).drops,
    close: () => {
      addon.close(handle);
      return Promise.resolve();
    },
  };
}
