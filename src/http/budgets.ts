import type { Readable } from "node:stream";
import type { FastifyInstance, FastifyReply } from "fastify";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { Allowance } from "./allowance.js";

const ANSWER_MEGABYTES = 128;
const BODY_MEGABYTES = 32;
/** Up to here nothing is refused, so that probes always pass. A connection has one body and one answer at a time. */
const SMALL_BYTES = 64 * 1024;

/**
 * Limits the memory of all request bodies under way, and of all answers that have not been read, on every route of
 * `app`. An answer that is a stream is not counted: it must make its next part only when the last has been taken.
 */
export function keepBudgets(app: FastifyInstance, telemetry: Telemetry): void {
  const bodies = new Allowance(BODY_MEGABYTES * 2 ** 20, telemetry);
  const answers = new Allowance(ANSWER_MEGABYTES * 2 ** 20, telemetry);

  function refuse(reply: FastifyReply, reason: string, error: string): string {
    telemetry.drop({ stage: "http", reason }, () => `Refused an HTTP request: ${error}`);
    reply.code(503).type("application/json; charset=utf-8").header("retry-after", 2).removeHeader("etag");
    return JSON.stringify({ error });
  }

  function admit(reply: FastifyReply, bytes: number): boolean {
    if (bytes <= SMALL_BYTES || bodies.take(reply, bytes)) return true;
    void reply.send(refuse(reply, "bodies_full", `Request bodies under way fill the ${BODY_MEGABYTES} MB for them`));
    return false;
  }

  /** A chunked body does not tell its length, so once it is no longer small it counts as its route's limit. */
  function watchChunks(reply: FastifyReply, body: Readable, limit: number): void {
    let bytes = 0;
    body.on("data", function count({ length }: Buffer) {
      if ((bytes += length) <= SMALL_BYTES) return;
      const isKept = body.off("data", count).listenerCount("data") > 0;
      // The rest of a refused one goes past its parser.
      if (isKept && !admit(reply, limit)) body.removeAllListeners("data").removeAllListeners("end").resume();
    });
  }

  app.addHook("preParsing", ({ headers, routeOptions: { bodyLimit } }, reply, body, done) => {
    if (headers["transfer-encoding"]) watchChunks(reply, body, bodyLimit);
    const bytes = Number(headers["content-length"] ?? 0);
    // One that is over its route's limit is refused there, unread.
    if (bytes > bodyLimit || admit(reply, bytes)) done();
  });

  app.addHook("onSend", ({ method }, reply, payload, done) => {
    // As bytes, so that what is counted is all that is held.
    const body = typeof payload === "string" ? Buffer.from(payload) : payload;
    const bytes = method !== "HEAD" && Buffer.isBuffer(body) ? body.length : 0;
    if (bytes <= SMALL_BYTES || answers.take(reply, bytes)) done(null, body);
    else done(null, refuse(reply, "answers_full", `Unread answers fill the ${ANSWER_MEGABYTES} MB for them`));
  });
}
