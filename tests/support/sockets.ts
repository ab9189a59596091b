import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

export const portOf = (address) => Number(/:(\d+)(\?.*)?$/.exec(address)[1]);

/** For peers that cannot be told to take port 0. It lies below the ephemeral range, so no client gets it meanwhile. */
export async function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 20_000);
    const server = createServer().listen(port, "127.0.0.1");
    if (await once(server, "listening").catch(() => false)) return once(server.close(), "close").then(() => port);
  }
}

export async function sendUdp(port, datagrams, host = "127.0.0.1") {
  const socket = createSocket(host.includes(":") ? "udp6" : "udp4");
  for (const datagram of datagrams) await new Promise((sent) => socket.send(datagram, port, host, sent));
  socket.close();
}

/** Sends, closes, and gives what came back by the time that the peer closed too. */
export async function sendStream(target, text) {
  const socket = connect(typeof target === "number" ? { host: "127.0.0.1", port: target } : target);
  return Buffer.concat(await socket.end(text).toArray()).toString();
}

export function accepts(port) {
  const socket = connect(port, "127.0.0.1");
  return once(socket, "connect")
    .then(() => true)
    .catch(() => false)
    .finally(() => socket.destroy());
}

/** A plaintext receiver for the faults that Carbon cannot stage. `onConnection` may pause or cut a connection. */
export async function lineServer({
  host = "127.0.0.1",
  port = 0,
  onConnection = () => {},
  allowHalfOpen = false,
} = {}) {
  const connections = [];
  const server = createServer({ allowHalfOpen }, (socket) => {
    const connection = { socket, text: "" };
    connections.push(connection);
    socket.setEncoding("utf8").on("error", () => {});
    socket.on("data", (text) => (connection.text += text));
    onConnection(socket, connections.length - 1);
  });
  await once(server.listen(port, host), "listening");
  const stop = () => {
    server.close();
    for (const { socket } of connections) socket.destroy();
  };
  onTestFinished(stop);

  const lines = () => connections.flatMap(({ text }) => text.split("\n").slice(0, -1));
  const points = () => lines().map(toPoint);
  return {
    port: server.address().port,
    address: `${host}:${server.address().port}`,
    connections,
    /** The connections that brought a line, which leaves probes out. */
    carriers: () => connections.filter(({ text }) => text.includes("\n")),
    lines,
    points,
    values: (path) => points().flatMap((point) => (point.path === path ? [point.value] : [])),
    stop,
  };
}

export function toPoint(line) {
  const [path, value, time] = line.split(" ");
  return { path, value: Number(value), time: Number(time) };
}

export const sum = (values) => values.reduce((total, value) => total + value, 0);
