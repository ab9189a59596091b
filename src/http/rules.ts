// The routes for the index and the streams.
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { messageOf, OperatorError } from "../base/errors.js";
import { quote } from "../base/quote.js";
import type { StreamEvent } from "../model/event.js";
import { compileCondition, type Condition } from "../rules/condition/compile.js";
import { withDeadline } from "../rules/condition/deadline.js";
import type { Rules } from "../rules/engine.js";
import { takeJsonOnly } from "./json-body.js";

const MAX_BODY_BYTES = 64 * 1024;
const DEFAULT_EVENTS = 1000;
const MAX_EVENTS = 10_000;
const MAX_ANSWER_CHARACTERS = 8_000_000;

export type Query = { Querystring: Partial<Record<string, string | string[]>> };
type Named = { Params: { name: string } };

const streamBody = z.strictObject({ steps: z.array(z.unknown()) });

/** No query selects everything. */
export function conditionOf(query: string | string[] = ""): Condition {
  if (typeof query !== "string") throw new OperatorError("query is given more than once");
  try {
    return compileCondition(query.trim() === "" ? "true" : query);
  } catch (error) {
    throw new OperatorError(`query: ${messageOf(error)}`);
  }
}

export function ruleRoutes(app: FastifyInstance, rules: Rules): void {
  /** Runs before the body is read. */
  const onRequest = async (_request: FastifyRequest, reply: FastifyReply): Promise<void> => {
    // A site that may embed a chart has no business with the alerts.
    if (reply.hasHeader("access-control-allow-origin"))
      await reply.code(403).send({ error: "Another site cannot change streams" });
    else if (!rules.allowsChanges) await reply.code(403).send({ error: "Allow this with rules.allowChanges: true" });
  };

  // A scope of their own keeps the body parsers and the error handler from other routes.
  void app.register((scope, _options, done) => {
    takeJsonOnly(scope, MAX_BODY_BYTES);

    scope.get<Query>("/api/v1/index", ({ query: { query, limit = DEFAULT_EVENTS } }, reply) => {
      if (!/^\d+$/.test(String(limit)) || Number(limit) > MAX_EVENTS) {
        throw new OperatorError(`limit is a whole number up to ${MAX_EVENTS}`);
      }
      return reply
        .type("application/json")
        .send(toAnswer(rules.query(withDeadline(conditionOf(query))), Number(limit)));
    });

    scope.get("/api/v1/streams", () => rules.listStreams());

    scope.put<Named>(
      "/api/v1/streams/:name",
      { onRequest, bodyLimit: MAX_BODY_BYTES },
      ({ params: { name }, body }) => {
        const { data } = streamBody.safeParse(body);
        if (!data) throw new OperatorError('Expected a body such as {"steps": [{"where": "metric > 1"}, "index"]}');
        rules.addStream(name, data.steps);
        return { name };
      },
    );

    scope.delete<Named>(
      "/api/v1/streams/:name",
      { onRequest, bodyLimit: MAX_BODY_BYTES },
      ({ params: { name } }, reply) =>
        rules.removeStream(name) ? { name } : reply.code(404).send({ error: `There is no stream ${quote(name)}` }),
    );
    done();
  });
}

/** Trouble comes first, so that an answer that is cut short does not hide it. */
function toAnswer(found: readonly StreamEvent[], limit: number): string {
  const isCalm = ({ state }: StreamEvent): boolean => state === undefined || state === "ok";
  const texts: string[] = [];
  let characters = 0;
  for (const event of [...found.filter((one) => !isCalm(one)), ...found.filter(isCalm)]) {
    if (texts.length >= limit || characters > MAX_ANSWER_CHARACTERS) break;
    texts.push(JSON.stringify(event));
    characters += texts.at(-1)!.length;
  }
  return `{"total":${found.length},"events":[${texts.join(",")}]}`;
}
