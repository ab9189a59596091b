import type { FastifyError, FastifyInstance, FastifyRequest } from "fastify";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { ENDPOINTS } from "../query/endpoints.js";
import { QueryError } from "../query/errors.js";
import { FORM } from "../query/openapi.js";
import { QueryRunner } from "../query/runner.js";

export { queryPaths } from "../query/openapi.js";

/** Grafana offers tags and reads `/functions` from 1.1 on. */
const GRAPHITE_VERSION = "1.1.8";
const MAX_BODY_BYTES = 256 * 1024;
const CONTENT_TYPES = { statsify: "application/json", json: "application/json", csv: "text/csv", raw: "text/plain" };
const STORE_IS_OFF = "The store is off. Start statsgate with --standalone, or add a sink with type: whisper";

interface Queried {
  /** The store's folder; undefined while the store is off. */
  readonly folder: () => string | undefined;
  readonly telemetry: Telemetry;
}

/** Statsify's series API, and the part of Graphite's that Grafana calls. */
export function queryRoutes(app: FastifyInstance, { folder: currentFolder, telemetry }: Queried): void {
  const runner = new QueryRunner(telemetry);
  app.addHook("onClose", () => runner.close());

  // A scope of their own keeps the body parser and the error handler from other routes.
  void app.register((scope, _options, done) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser(FORM, { parseAs: "string" }, (_request, body, parsed) => parsed(null, body));
    scope.setErrorHandler((error: FastifyError | QueryError, _request, reply) => {
      const status = error instanceof QueryError ? error.status : (error.statusCode ?? 500);
      const hint = { 413: ` (over the limit of ${MAX_BODY_BYTES} bytes)`, 415: ` (send ${FORM})` }[status] ?? "";
      return reply.code(status).send({ error: error.message + hint });
    });

    for (const [path, endpoint] of Object.entries(ENDPOINTS)) {
      // Graphite's clients write its routes with a slash at the end, too.
      for (const url of [path, `${path}/`]) {
        scope.route({
          method: ["GET", "POST"],
          url,
          bodyLimit: MAX_BODY_BYTES,
          async handler(request, reply) {
            const folder = currentFolder();
            if (folder === undefined) throw new QueryError(STORE_IS_OFF, 404);
            const query = endpoint.toQuery(parametersOf(request), Date.now() / 1000);
            const body = await runner.run({ folder, query }, () => request.socket.destroyed);
            return reply
              .type(`${CONTENT_TYPES[query.kind === "series" ? query.format : "json"]}; charset=utf-8`)
              .headers({ "cache-control": "no-store", "x-content-type-options": "nosniff" })
              .send(Buffer.from(body.buffer, body.byteOffset, body.length));
          },
        });
      }
    }
    scope.get("/version", () => GRAPHITE_VERSION);
    done();
  });
}

/** Those of the URL, then those of the body. */
function parametersOf({ url, body }: FastifyRequest): URLSearchParams {
  const search = url.includes("?") ? url.slice(url.indexOf("?") + 1) : "";
  return new URLSearchParams(typeof body === "string" ? `${search}&${body}` : search);
}
