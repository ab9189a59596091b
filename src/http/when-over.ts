import type { FastifyReply } from "fastify";
import { Connection } from "./connection.js";

/** Calls back once, when the answer has been taken or the client has left, which it may have already. */
export function whenOver({ raw }: FastifyReply, callback: () => void): void {
  if (raw.closed) callback();
  else raw.once("close", callback);
}

/**
 * A client that has closed its side cannot be told from one that has gone. It gets its answer all the same, unless the
 * route says with this that the answer is too costly for that, or has no end.
 */
export function endWithClient({ request: { socket } }: FastifyReply): void {
  if (socket instanceof Connection) socket.endWithClient();
}
