// The routes that show what the gateway is doing.
import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { FastifyInstance } from "fastify";
import { messageOf } from "../base/errors.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Annotations } from "../insight/annotations.js";
import type { PrometheusView } from "../insight/prometheus.js";
import { MAX_VIEWERS, type Tail } from "../insight/tail.js";
import { parseTime } from "../query/time.js";
import type { Status } from "./status.js";

const MAX_FILTER_CHARACTERS = 200;
const MAX_SCRAPES = 4;
const CHUNK_CHARACTERS = 32_768;
/** A scraper that takes nothing for this long loses its place. */
const STALLED_MILLISECONDS = 30_000;

export interface Insight {
  readonly telemetry: Telemetry;
  readonly tail: Tail;
  readonly annotations: Annotations;
  readonly status: () => Promise<Status>;
  readonly prometheus: () => PrometheusView | undefined;
}

type Query = { Querystring: Partial<Record<string, string | string[]>> };

export function insightRoutes(app: FastifyInstance, insight: Insight): void {
  const { telemetry, tail, annotations } = insight;
  let scrapes = 0;

  app.get("/metrics", async (_request, reply) =>
    reply.type(telemetry.registry.contentType).send(await telemetry.scrape()),
  );
  app.get("/api/v1/status", () => insight.status());

  app.get<Query>("/api/v1/annotations", ({ query: { from = "-1h", until = "now" } }, reply) => {
    const now = Math.floor(Date.now() / 1000);
    try {
      return annotations.between(parseTime(String(from), now), parseTime(String(until), now));
    } catch (error) {
      return reply.code(400).send({ error: messageOf(error) });
    }
  });

  app.get<Query>("/api/v1/tail", { exposeHeadRoute: false }, ({ query: { filter = "" } }, reply) => {
    if (typeof filter !== "string" || filter.length > MAX_FILTER_CHARACTERS) {
      return reply.code(400).send({ error: `filter is one text of at most ${MAX_FILTER_CHARACTERS} characters` });
    }
    const stream = new Readable({ read: () => undefined, highWaterMark: 65_536 });
    const isBehind = (): boolean => stream.readableLength >= stream.readableHighWaterMark;
    const stop = tail.watch(filter, { write: (line) => stream.push(line), isBehind });
    if (!stop) return reply.code(429).send({ error: `${MAX_VIEWERS} viewers are watching already` });
    reply.raw.once("close", stop);
    // Sends the headers, which tells the viewer that it is watching.
    stream.push("\n");
    return reply.type("application/x-ndjson").header("x-accel-buffering", "no").send(stream);
  });

  app.get("/prometheus", (_request, reply) => {
    const view = insight.prometheus();
    if (!view) return reply.code(404).send({ error: "Turn this route on with http.prometheus: true" });
    if (scrapes >= MAX_SCRAPES) return reply.code(429).send({ error: `${MAX_SCRAPES} scrapes are under way already` });
    scrapes++;
    reply.raw.setTimeout(STALLED_MILLISECONDS, () => reply.raw.destroy()).once("close", () => scrapes--);
    return reply.type(telemetry.registry.contentType).send(Readable.from(inChunks(view.lines())));
  });
}

/** With a turn of the event loop between chunks, so that a million series do not stop reception. */
async function* inChunks(lines: Iterable<string>): AsyncGenerator<string> {
  let text = "";
  for (const line of lines) {
    if ((text += line).length < CHUNK_CHARACTERS) continue;
    yield text;
    text = "";
    await nextTurn();
  }
  yield text;
}
