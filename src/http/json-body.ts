import type { FastifyError, FastifyInstance } from "fastify";
import { OperatorError } from "../base/errors.js";

/**
 * Makes a scope take JSON alone, which a page on another site cannot send without the browser asking leave. An
 * `OperatorError` is the client's mistake. `onRefused` hears of each error.
 */
export function takeJsonOnly(scope: FastifyInstance, maxBytes: number, onRefused?: (why: string) => void): void {
  scope.removeContentTypeParser("text/plain");
  scope.setErrorHandler((error: FastifyError | OperatorError, _request, reply) => {
    const status = error instanceof OperatorError ? 400 : (error.statusCode ?? 500);
    const hint = { 413: ` (over the limit of ${maxBytes} bytes)`, 415: " (send application/json)" }[status] ?? "";
    onRefused?.(error.message + hint);
    return reply.code(status).send({ error: error.message + hint });
  });
}
