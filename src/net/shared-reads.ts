// Node makes a new buffer for each read, and every 10 MB of those start a major collection, which costs more than the
// lines in them. So all sockets read into one.
import type { Socket } from "node:net";
import { MAX_MESSAGE_BYTES } from "../base/bytes/block.js";
import { readInto } from "./node-handles.js";

const shared = Buffer.allocUnsafeSlow(MAX_MESSAGE_BYTES);

/** From now on a chunk is valid only during its `data` event, and `pause()` stops the reading at once. */
export function shareReads(socket: Socket): void {
  readInto(socket, shared, (length) => void socket.emit("data", shared.subarray(0, length)));
}
