import type { FastifyReply } from "fastify";

/** Calls back once, when the answer has been taken or the client has left, which it may have already. */
export function whenOver({ raw }: FastifyReply, callback: () => void): void {
  if (raw.closed) callback();
  else raw.once("close", callback);
}
