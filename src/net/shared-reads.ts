// Node makes a new buffer for each read, and every 10 MB of those start a major collection, which costs more than the
// lines in them. Its `onread` option reads into a given buffer, but a server cannot pass it to the sockets that it
// accepts. So this sets what the option would.
import type { Socket } from "node:net";
import { MAX_MESSAGE_BYTES } from "../base/bytes/block.js";

const shared = Buffer.allocUnsafeSlow(MAX_MESSAGE_BYTES);

interface Internals extends Record<symbol, unknown> {
  readonly _handle?: { useUserBuffer?(buffer: Buffer): void } | null;
}

/**
 * From now on a chunk is valid only during its `data` event, and `pause()` stops the reading at once. On a Node whose
 * sockets are made differently, nothing changes.
 */
export function shareReads(socket: Socket): void {
  const internals = socket as unknown as Internals;
  const symbols = Object.getOwnPropertySymbols(socket);
  const [buffer, callback] = ["kBuffer", "kBufferCb"].map((name) => symbols.find((one) => one.description === name));
  if (!buffer || !callback || !internals._handle?.useUserBuffer) return;
  internals[buffer] = shared;
  internals[callback] = (length: number): void => void socket.emit("data", shared.subarray(0, length));
  internals._handle.useUserBuffer(shared);
}
