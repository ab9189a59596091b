import { once } from "node:events";
import type { Server, Socket } from "node:net";
import type { PassedSocket } from "./passed-sockets.js";

/** Node's default would shorten the queue that bridges a restart. The kernel lowers this to its own limit. */
const BACKLOG = 65_535;

/** Node cannot stop accepting without closing the descriptor, so a server outlives a reload that drops its address. */
const servers = new WeakMap<PassedSocket, Server>();

/** The socket's one server, made if need be, with `accept` in the place of whoever took its connections before. */
export async function passedServer(
  passed: PassedSocket,
  create: () => Server,
  accept: (socket: Socket) => void,
): Promise<Server> {
  const server = servers.get(passed) ?? create();
  servers.set(passed, server);
  server.removeAllListeners("connection").removeAllListeners("error").on("connection", accept).ref();
  if (!server.listening) await once(server.listen({ fd: passed.descriptor }, BACKLOG), "listening");
  return server;
}
