import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import type { ListenAddress } from "./address.js";
import { FrameServer } from "./frame-server.js";
import { LineConnection } from "./line-connection.js";
import type { Listener, ListenerOptions } from "./listener.js";

export const MAX_CONNECTIONS = 2048;
/** Lets the kernel find clients that vanished, which would otherwise hold their place for ever. */
const KEEPALIVE_MILLISECONDS = 60_000;

/** Takes newline-separated lines, or frames, over TCP or a Unix stream socket. */
export async function openStreamListener(address: ListenAddress, options: ListenerOptions): Promise<Listener> {
  const { framed, telemetry, stage, ipv6Only } = options;
  const frames = framed && new FrameServer(framed, stage, telemetry);
  const sockets = new Set<Socket>();

  const server = createServer({ keepAlive: true, keepAliveInitialDelay: KEEPALIVE_MILLISECONDS }, (socket) => {
    sockets.add(socket);
    // A reset matters only if it cut a message, which is seen at the close.
    socket.on("error", () => undefined);
    socket.on("close", () => sockets.delete(socket));
    if (frames) void frames.serve(socket);
    else new LineConnection(socket, options, "path" in address).read();
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.on("drop", () =>
    telemetry.drop({ stage, reason: "connection_limit" }, () => `Refused a connection: ${MAX_CONNECTIONS} are open`),
  );

  server.listen("path" in address ? { path: address.path } : { host: address.host, port: address.port, ipv6Only });
  await once(server, "listening");
  server.on("error", (error) =>
    telemetry.warn(`${stage} socket`, () => `Accepting a ${stage} connection failed: ${error.message}`),
  );

  const bound = server.address()!;
  return {
    port: typeof bound === "string" ? 0 : bound.port,
    close: async () => {
      // A connection counts what was cut when it has closed, which is later than the server.
      const closed = [...sockets].map((socket) => new Promise((resolve) => socket.destroy().once("close", resolve)));
      await Promise.all([once(server.close(), "close"), ...closed]);
    },
  };
}
