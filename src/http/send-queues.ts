import { createReadStream } from "node:fs";

/**
 * The bytes that Linux holds for the clients of a port, by the client's port; nothing on another system. Node hears of
 * a reader's progress only when a third of them have gone, which may be more than a megabyte.
 */
export async function sendQueues(port: number): Promise<{ queues: Map<number, number>; bytesRead: number }> {
  const row = new RegExp(`:${port.toString(16).padStart(4, "0")} \\w+:(\\w{4}) \\w\\w (\\w{8}):`, "gi");
  const queues = new Map<number, number>();
  let bytesRead = 0;
  for (const table of ["/proc/net/tcp", "/proc/net/tcp6"]) {
    let unread = "";
    try {
      // In parts, since it lists every socket of the machine.
      for await (const part of createReadStream(table, "latin1")) {
        unread += part as string;
        bytesRead += (part as string).length;
        const end = unread.lastIndexOf("\n") + 1;
        for (const [, peer, bytes] of unread.slice(0, end).matchAll(row)) {
          const peerPort = parseInt(peer!, 16);
          queues.set(peerPort, (queues.get(peerPort) ?? 0) + parseInt(bytes!, 16));
        }
        unread = unread.slice(end);
      }
    } catch {
      // The system has no such table.
    }
  }
  return { queues, bytesRead };
}
