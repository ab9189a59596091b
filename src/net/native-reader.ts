import { isIP } from "node:net";
import { MAX_MESSAGE_BYTES, type Receive } from "../base/bytes/block.js";
import { isMulticast, type ListenAddress } from "./address.js";
import { BatchPump } from "./batch-pump.js";
import { countUntaken, grantedBytes, warnOfFailedRead, type ListenerOptions, type DatagramReader } from "./listener.js";
import type { Addon } from "./native-addon.js";
import { Slots, STRIDE } from "./slots.js";

/** Reads a UDP or Unix datagram socket through native/reader.c. A host must be an IP address. */
export function openNativeReader(addon: Addon, address: ListenAddress, options: ListenerOptions): DatagramReader {
  const { telemetry, stage } = options;
  const slots = new Slots();
  const ip = "path" in address ? undefined : address;

  const pump = new BatchPump(readBatch, options);
  const handle = addon.open({
    family: ip ? isIP(ip.host) : 0,
    address: "path" in address ? address.path : address.host,
    port: ip?.port ?? 0,
    multicast: ip && isMulticast(ip.host) ? 1 : 0,
    interface: ip?.interface ?? "",
    ipv6Only: options.ipv6Only ? 1 : 0,
    memory: slots.block.bytes,
    stride: STRIDE,
    slotBytes: MAX_MESSAGE_BYTES,
    sizes: slots.sizes,
    onReadable: pump.run,
  });

  function readBatch(receive: Receive): number {
    const count = fillSlots();
    const tooLarge = slots.handOver(count, receive);
    if (tooLarge > 0) {
      telemetry.drop({ stage, reason: "datagram_too_large" }, () => "Dropped a datagram larger than 64 KiB", tooLarge);
    }
    return count;
  }

  function fillSlots(): number {
    try {
      return addon.read(handle);
    } catch (error) {
      warnOfFailedRead(options, error);
      return 0;
    }
  }

  return {
    port: addon.describe(handle).port,
    requestBuffer: (bytes) => grantedBytes(addon.requestBuffer(handle, bytes)),
    kernelDrops: () => addon.describe(handle).drops,
    isBusy: () => pump.isBusy,
    close: async (deadline) => {
      addon.close(handle);
      countUntaken(options, await pump.finish(deadline));
    },
  };
}
