import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Annotations } from "../insight/annotations.js";
import { QueryError } from "../query/errors.js";
import { FORM, QUERY_PATHS, type QueryPath } from "../query/protocol.js";
import { QueryRunner } from "../query/runner.js";
import { queryTask, routesOf } from "./query-task.js";
import { endWithClient, whenOver } from "./when-over.js";

/** Grafana offers tags and reads `/functions` from 1.1 on. */
const GRAPHITE_VERSION = "1.1.8";
const MAX_BODY_BYTES = 256 * 1024;
const STORE_IS_OFF = "The store is off. Start statsgate with --standalone, or add a sink with type: whisper";

interface Queried {
  /** The store's folder; undefined while the store is off. */
  readonly folder: () => string | undefined;
  readonly annotations: Annotations;
  readonly telemetry: Telemetry;
}

/** Statsify's series API, and the part of Graphite's that Grafana calls. */
export function queryRoutes(app: FastifyInstance, { folder: currentFolder, annotations, telemetry }: Queried): void {
  const runner = new QueryRunner(telemetry, annotations);
  app.addHook("onClose", () => runner.close());

  async function ask(path: QueryPath, request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
    const folder = currentFolder();
    if (folder === undefined) throw new QueryError(STORE_IS_OFF, 404);
    const task = queryTask(path, request, folder);
    const client = new AbortController();
    endWithClient(reply);
    whenOver(reply, () => client.abort());
    const { contentType, body } = await runner.run(task, client.signal);
    return reply
      .type(`${contentType}; charset=utf-8`)
      .headers({ "cache-control": "no-store", "x-content-type-options": "nosniff" })
      .send(body);
  }

  // A scope of their own keeps the body parser and the error handler from other routes.
  void app.register((scope, _options, done) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser(FORM, { parseAs: "buffer" }, (_request, body, parsed) => parsed(null, body));
    scope.setErrorHandler((error: FastifyError | QueryError, _request, reply) => {
      const status = error instanceof QueryError ? error.status : (error.statusCode ?? 500);
      const hint = { 413: ` (over the limit of ${MAX_BODY_BYTES} bytes)`, 415: ` (send ${FORM})` }[status] ?? "";
      return reply.code(status).send({ error: error.message + hint });
    });

    for (const path of QUERY_PATHS) {
      for (const route of routesOf(path)) {
        scope.route({ ...route, bodyLimit: MAX_BODY_BYTES, handler: (request, reply) => ask(path, request, reply) });
      }
    }
    for (const url of ["/version", "/version/"]) scope.get(url, () => GRAPHITE_VERSION);
    done();
  });
}
