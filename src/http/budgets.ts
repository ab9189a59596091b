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

  app.addHook("preParsing", ({ headers, routeOptions: { bodyLimit } }, reply, _payload, done) => {
    const bytes = headers["transfer-encoding"] ? bodyLimit : Number(headers["content-length"] ?? 0);
    // One that is over its route's limit is refused there, unread.
    if (bytes <= SMALL_BYTES || bytes > bodyLimit || bodies.take(reply, bytes)) done();
    else
      void reply.send(refuse(reply, "bodies_full", `Request bodies under way fill the ${BODY_MEGABYTES} MB for them`));
  });

  app.addHook("onSend", ({ method }, reply, payload, done) => {
    // As bytes, so that what is counted is all that is held.
    const body = typeof payload === "string" ? Buffer.from(payload) : payload;
    const bytes = method !== "HEAD" && Buffer.isBuffer(body) ? body.length : 0;
    if (bytes <= SMALL_BYTES || answers.take(reply, bytes)) done(null, body);
    else done(null, refuse(reply, "answers_full", `Unread answers fill the ${ANSWER_MEGABYTES} MB for them`));
  });
}
