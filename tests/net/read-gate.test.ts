import { EventEmitter } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { ReadGate } from "../../src/net/read-gate.js";

/** Real sockets cannot be made to be ready in a given turn. */
function socketsBehind(gate, count) {
  return Array.from({ length: count }, () => {
    const socket = Object.assign(new EventEmitter(), { isRead: true });
    const [readStart, readStop] = [true, false].map((isRead) => () => (socket.isRead = isRead));
    gate.add(Object.assign(socket, { _handle: { reading: true, readStart, readStop } }));
    return socket;
  });
}

test("a sender counts as held until a turn has polled it again, so that a close does not cut it off", async () => {
  const gate = new ReadGate();
  const sockets = socketsBehind(gate, 100);
  const [sender] = sockets;
  sender.emit("data", Buffer.alloc(4 << 20));
  expect(sockets.filter(({ isRead }) => isRead)).toEqual([]);

  while (!sender.isRead) await nextTurn();
  expect([sockets.every(({ isRead }) => isRead), gate.holds(sender)]).toEqual([true, true]);
  await nextTurn();
  expect(sockets.filter((socket) => gate.holds(socket))).toEqual([]);
});
