import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { messageOf, OperatorError } from "../base/errors.js";
import { parseTime } from "../query/time.js";
import type { Replayed } from "../sinks/sink.js";
import { takeJsonOnly } from "./json-body.js";
import type { Phase } from "./probes.js";

const MAX_BODY_BYTES = 1024;

const request = z.strictObject({ since: z.union([z.string(), z.number()]), sink: z.string().optional() });

/** The answer of `POST /api/v1/replay`. Times are seconds since the epoch. */
export interface ReplayAnswer {
  readonly since: number;
  readonly destinations: readonly (Replayed & { readonly sink: string })[];
}

export interface Replaying {
  readonly replay: (since: number, sink: string | undefined) => Promise<ReplayAnswer["destinations"]>;
  readonly phase: () => Phase;
}

export function replayRoute(app: FastifyInstance, { replay, phase }: Replaying): void {
  let isBusy = false;
  void app.register((scope, _options, done) => {
    takeJsonOnly(scope, MAX_BODY_BYTES);
    scope.post("/api/v1/replay", { bodyLimit: MAX_BODY_BYTES }, async ({ body }, reply) => {
      const refuse = (status: number, error: string): unknown => reply.code(status).send({ error });
      if (reply.hasHeader("access-control-allow-origin")) return refuse(403, "Another site cannot start a replay");
      if (phase() === "starting" || phase() === "stopping") return refuse(503, "The gateway is starting or stopping");
      if (isBusy) return refuse(429, "Another replay is still being queued");
      const { data } = request.safeParse(body);
      if (!data) throw new OperatorError('Expected a body such as {"since": "-5min", "sink": "graphite"}');
      const since = pastTime(String(data.since));
      isBusy = true;
      const destinations = await replay(since, data.sink).finally(() => (isBusy = false));
      return { since, destinations } satisfies ReplayAnswer;
    });
    done();
  });
}

function pastTime(text: string): number {
  const now = Date.now() / 1000;
  let time: number;
  try {
    time = parseTime(text, now);
  } catch (error) {
    throw new OperatorError(`since: ${messageOf(error)}`);
  }
  if (time > now)
    throw new OperatorError("since lies in the future; for a time ago, write it with a minus, as in -5min");
  return time;
}
