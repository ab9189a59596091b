// Plain clients for a gateway on loopback.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import protobuf from "protobufjs";

const Msg = protobuf
  .parse(
    `message Event {
       optional string service = 3; optional string host = 4; optional string description = 5; optional float ttl = 8;
       optional double metric = 14;
     }
     message Query { optional string string = 1; }
     message Msg { optional Query query = 5; repeated Event events = 6; }`,
  )
  .root.lookupType("Msg");

export async function openSocket(port) {
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  await once(socket, "connect");
  return socket.unref();
}

/** Sends, and waits for the peer to close too. */
export async function converse(port, bytes) {
  const socket = (await openSocket(port)).ref();
  await new Promise((resolve) => socket.end(bytes).resume().on("close", resolve));
}

export function riemannFrame(message) {
  const [head, body] = [Buffer.alloc(4), Msg.encode(message).finish()];
  head.writeUInt32BE(body.length);
  return Buffer.concat([head, body]);
}

/** At 50,000 lines a second or less, so that the lines themselves are no flood. */
export async function sendLines(port, lines) {
  const socket = createSocket("udp4");
  for (let at = 0; at < lines.length; at += 50) {
    socket.send(lines.slice(at, at + 50).join("\n"), port, "127.0.0.1");
    await sleep(1);
  }
  socket.close();
}

export const request = (path, headers = "") => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n`;
