import type { FastifyError, FastifyInstance } from "fastify";
import { OperatorError } from "../base/errors.js";

/** Makes a scope take JSON alone, which a page on another site cannot send without the browser asking leave. */
export function takeJsonOnly(scope: FastifyInstance, maxBytes: number): void {
  scope.removeContentTypeParser("text/plain");
  explainRefusals(scope, "application/json", maxBytes);
}

/** Makes a scope take one type alone, and leaves its bytes for the route to read in steps. */
export function takeBytes(
  scope: FastifyInstance,
  contentType: string,
  maxBytes: number,
  onRefused: (why: string) => void,
): void {
  scope.removeAllContentTypeParsers();
  scope.addContentTypeParser(contentType, { parseAs: "buffer" }, (_request, body, parsed) => parsed(null, body));
  explainRefusals(scope, contentType, maxBytes, onRefused);
}

/** An `OperatorError` is the client's mistake. `onRefused` hears of each error. */
export function explainRefusals(
  scope: FastifyInstance,
  contentType: string,
  maxBytes: number,
  onRefused?: (why: string) => void,
): void {
  scope.setErrorHandler((error: FastifyError | OperatorError, _request, reply) => {
    const status = error instanceof OperatorError ? 400 : (error.statusCode ?? 500);
    const hint = { 413: ` (over the limit of ${maxBytes} bytes)`, 415: ` (send ${contentType})` }[status] ?? "";
    onRefused?.(error.message + hint);
    return reply.code(status).send({ error: error.message + hint });
  });
}
