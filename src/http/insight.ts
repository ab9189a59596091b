// The routes that show what the gateway is doing.
import { Readable } from "node:stream";
import type { FastifyInstance } from "fastify";
import { messageOf } from "../base/errors.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { Board } from "../boards/config.js";
import type { Annotations } from "../insight/annotations.js";
import type { PrometheusView } from "../insight/prometheus.js";
import type { Tail } from "../insight/tail.js";
import { parseTime } from "../query/time.js";
import type { Notification } from "../sinks/sink.js";
import { Allowance } from "./allowance.js";
import { asJsonList, sendInChunks } from "./send-in-chunks.js";
import type { Status } from "./status.js";
import { endWithClient } from "./when-over.js";

const MAX_FILTER_CHARACTERS = 200;
const MAX_VIEWERS = 8;
const MAX_SCRAPES = 4;

export interface Insight {
  readonly telemetry: Telemetry;
  readonly tail: Tail;
  readonly annotations: Annotations;
  readonly notifications: readonly Notification[];
  readonly status: () => Promise<Status>;
  readonly boards: () => readonly Board[];
  readonly prometheus: () => PrometheusView | undefined;
}

type Query = { Querystring: Partial<Record<string, string | string[]>> };

export function insightRoutes(app: FastifyInstance, insight: Insight): void {
  const { telemetry, tail, annotations } = insight;
  const scrapes = new Allowance(MAX_SCRAPES, telemetry);
  const viewers = new Allowance(MAX_VIEWERS, telemetry);

  app.get("/metrics", async (_request, reply) =>
    reply.type(telemetry.registry.contentType).send(await telemetry.scrape()),
  );
  app.get("/api/v1/status", () => insight.status());
  app.get("/api/v1/dashboards", () => insight.boards());
  app.get("/api/v1/notifications", () => insight.notifications);

  app.get<Query>("/api/v1/annotations", ({ query: { from = "-1h", until = "now" } }, reply) => {
    const now = Math.floor(Date.now() / 1000);
    try {
      const found = annotations.between(parseTime(String(from), now), parseTime(String(until), now));
      return sendInChunks(reply.type("application/json; charset=utf-8"), asJsonList(found));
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
    let stop: (() => void) | undefined;
    if (!viewers.take(reply, 1, () => stop?.())) {
      return reply.code(429).send({ error: `${MAX_VIEWERS} viewers are watching already` });
    }
    if (!reply.raw.closed) stop = tail.watch(filter, { write: (line) => stream.push(line), isBehind });
    endWithClient(reply);
    // Sends the headers, which tells the viewer that it is watching.
    stream.push("\n");
    return reply.type("application/x-ndjson").header("x-accel-buffering", "no").send(stream);
  });

  app.get("/prometheus", (_request, reply) => {
    const view = insight.prometheus();
    if (!view) return reply.code(404).send({ error: "Turn this route on with http.prometheus: true" });
    if (!scrapes.take(reply, 1)) return reply.code(429).send({ error: `${MAX_SCRAPES} scrapes are under way already` });
    return sendInChunks(reply.type(telemetry.registry.contentType), view.lines());
  });
}
