import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { OperatorError } from "../base/errors.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import { membersOf } from "../sources/funnel/entry.js";
import type { FunnelSource } from "../sources/funnel/source.js";
import { takeJsonOnly } from "./json-body.js";

const MAX_BODY_BYTES = 1 << 20;
const MAX_ENTRIES = 10_000;
const MAX_CLUSTER_CHARACTERS = 200;

/** Funnel's `POST /metrics`. */
export function funnelRoute(app: FastifyInstance, funnel: FunnelSource, telemetry: Telemetry): void {
  const drop = (reason: string, why: string): void =>
    telemetry.drop({ stage: "funnel", reason }, () => `Refused a POST to /metrics: ${why}`);

  /** Runs before the body is read. */
  const onRequest = async (_request: FastifyRequest, reply: FastifyReply): Promise<void> => {
    // A site that may embed a chart has no business writing to it.
    const isForeign = reply.hasHeader("access-control-allow-origin");
    if (!isForeign && funnel.isEnabled) return;
    const error = isForeign ? "Another site cannot post metrics" : "Allow this with funnel.enabled: true";
    drop("forbidden", error);
    await reply.code(403).send({ error });
  };

  void app.register((scope, _options, done) => {
    takeJsonOnly(scope, MAX_BODY_BYTES, (why) => drop("bad_request", why));
    scope.post("/metrics", { onRequest, bodyLimit: MAX_BODY_BYTES }, ({ body }, reply) => {
      if (!funnel.isOpen) {
        const error = "The gateway is starting or stopping";
        drop("not_ready", error);
        return reply.code(503).send({ error });
      }
      const { cluster, metrics } = readBody(body);
      const receipt = funnel.take(cluster, metrics);
      // A client that hears of a failure may send all again, so it hears of one only if nothing was counted.
      const [first] = receipt.errors;
      if (receipt.accepted > 0 || !first) return receipt;
      return reply.code(400).send({ error: `No entry was taken; metrics[${first.index}]: ${first.error}`, ...receipt });
    });
    done();
  });
}

function readBody(body: unknown): { cluster: string; metrics: unknown[] } {
  const { metrics, cluster: given } = membersOf(body);
  const cluster = given ?? "";
  if (!Array.isArray(metrics)) {
    throw new OperatorError('Expected a body such as {"metrics": [{"name": "shop/orders", "kind": "counter"}]}');
  }
  if (metrics.length > MAX_ENTRIES) throw new OperatorError(`A request has at most ${MAX_ENTRIES} entries`);
  if (typeof cluster !== "string" || cluster.length > MAX_CLUSTER_CHARACTERS) {
    throw new OperatorError(`cluster is a string of at most ${MAX_CLUSTER_CHARACTERS} characters`);
  }
  return { cluster, metrics };
}
