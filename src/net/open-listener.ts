import { lookup } from "node:dns/promises";
import { accessSync, chmodSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import type { ListenAddress, UnixAddress } from "./address.js";
import { openDgramReader } from "./dgram-reader.js";
import type { ListenerOptions, DatagramReader, Listener } from "./listener.js";
import type { Addon } from "./native-addon.js";
import { openNativeReader } from "./native-reader.js";
import { removeStaleSocket } from "./socket-file.js";
import { openStreamListener } from "./stream-listener.js";

export type AnyListener = Listener & Partial<DatagramReader>;

/** Opens the right kind of listener for an address. `addon` is the native reader, or why it is not in use. */
export async function openListener(
  address: ListenAddress,
  addon: Addon | string,
  options: ListenerOptions,
): Promise<AnyListener> {
  if ("path" in address) return openUnixListener(address, addon, options);
  if (address.scheme === "tcp") return openStreamListener(address, options);
  const resolved = { ...address, host: (await lookup(address.host)).address };
  return typeof addon === "string" ? openDgramReader(resolved, options) : openNativeReader(addon, resolved, options);
}

async function openUnixListener(
  address: UnixAddress,
  addon: Addon | string,
  options: ListenerOptions,
): Promise<AnyListener> {
  const { scheme, path, mode } = address;
  const ownsFile = !options.passed;
  if (ownsFile) {
    // Node reports a missing folder as a lack of permission.
    accessSync(dirname(path));
    await removeStaleSocket(path);
  }

  let listener: AnyListener;
  if (scheme === "unix") listener = await openStreamListener(address, options);
  else if (typeof addon !== "string") listener = openNativeReader(addon, address, options);
  else throw new Error(`Unix datagram sockets need the native reader, and ${addon}`);

  if (ownsFile && mode !== undefined) chmodSync(path, mode);
  // A full Unix socket holds the sender back, so it has no buffer to warn about and no drops to count.
  return {
    port: 0,
    pumps: listener.pumps,
    isBusy: () => listener.isBusy(),
    stopAccepting: listener.stopAccepting,
    close: async (deadline) => {
      await listener.close(deadline);
      if (ownsFile) rmSync(path, { force: true });
    },
  };
}
