// The routes for the index and the streams.
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { OperatorError } from "../base/errors.js";
import { quote } from "../base/quote.js";
import type { Answer, Question } from "../rules/protocol.js";
import type { Rules } from "../rules/rules.js";
import { takeJsonOnly } from "./json-body.js";
import { endWithClient, whenOver } from "./when-over.js";

const MAX_BODY_BYTES = 64 * 1024;
const DEFAULT_EVENTS = 1000;
const MAX_EVENTS = 10_000;
/** Most answers come sooner, and those also reach a client that has closed its side to wait for them. */
const QUICK_MILLISECONDS = 500;

export type Query = { Querystring: Partial<Record<string, string | string[]>> };
type Named = { Params: { name: string } };

const streamBody = z.strictObject({ steps: z.array(z.unknown()), default: z.boolean().default(true) });

/** No query selects everything. */
export function conditionOf(query: string | string[] = ""): string {
  if (typeof query !== "string") throw new OperatorError("query is given more than once");
  return query.trim() === "" ? "true" : query;
}

/** Asks for as long as the client stays. It says of a mistake that it is in the parameter. */
export async function ask(rules: Rules, question: Question, reply: FastifyReply): Promise<Answer> {
  const client = new AbortController();
  const timer = setTimeout(() => endWithClient(reply), QUICK_MILLISECONDS);
  whenOver(reply, () => client.abort());
  try {
    return await rules.ask(question, client.signal);
  } catch (error) {
    throw error instanceof OperatorError ? new OperatorError(`query: ${error.message}`) : error;
  } finally {
    clearTimeout(timer);
  }
}

const noStream = (reply: FastifyReply, name: string): FastifyReply =>
  reply.code(404).send({ error: `There is no stream ${quote(name)}` });

export function ruleRoutes(app: FastifyInstance, rules: Rules): void {
  /** Runs before the body is read. */
  const onRequest = async (_request: FastifyRequest, reply: FastifyReply): Promise<void> => {
    // A site that may embed a chart has no business with the alerts.
    if (reply.hasHeader("access-control-allow-origin"))
      await reply.code(403).send({ error: "Another site cannot change streams" });
    else if (!rules.allowsChanges) await reply.code(403).send({ error: "Allow this with rules.allowChanges: true" });
  };

  const send = (reply: FastifyReply, json: Buffer): FastifyReply =>
    reply.type("application/json; charset=utf-8").send(json);

  // A scope of their own keeps the body parsers and the error handler from other routes.
  void app.register((scope, _options, done) => {
    takeJsonOnly(scope, MAX_BODY_BYTES);

    scope.get<Query>("/api/v1/index", async ({ query: { query, limit = DEFAULT_EVENTS } }, reply) => {
      if (!/^\d+$/.test(String(limit)) || Number(limit) > MAX_EVENTS) {
        throw new OperatorError(`limit is a whole number up to ${MAX_EVENTS}`);
      }
      const { json } = await ask(rules, { form: "json", condition: conditionOf(query), limit: Number(limit) }, reply);
      return send(reply, json);
    });

    scope.get("/api/v1/streams", (_request, reply) => send(reply, Buffer.from(rules.listStreams())));

    scope.get<Named>("/api/v1/streams/:name", async ({ params: { name } }, reply) =>
      // A stream that is suspended has no steps running.
      rules.hasStream(name) ? { name, steps: (await rules.trace(name)) ?? [] } : noStream(reply, name),
    );

    scope.put<Named>(
      "/api/v1/streams/:name",
      { onRequest, bodyLimit: MAX_BODY_BYTES },
      async ({ params: { name }, body }) => {
        const { data } = streamBody.safeParse(body);
        if (!data) throw new OperatorError('Expected a body such as {"steps": [{"where": "metric > 1"}, "index"]}');
        await rules.addStream(name, data.default ? data.steps : { ...data, default: false });
        return { name };
      },
    );

    scope.delete<Named>(
      "/api/v1/streams/:name",
      { onRequest, bodyLimit: MAX_BODY_BYTES },
      async ({ params: { name } }, reply) => ((await rules.removeStream(name)) ? { name } : noStream(reply, name)),
    );
    done();
  });
}
