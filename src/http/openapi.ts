import { version } from "../base/package.js";
import { KINDS } from "../sources/funnel/entry.js";
import { queryPaths } from "./queries.js";

const [text, number, flag] = [{ type: "string" }, { type: "number" }, { type: "boolean" }];
const numberOrNull = { type: ["number", "null"] };
const listOf = (items: object): object => ({ type: "array", items });
const objectOf = (properties: Record<string, object>, ...optional: string[]): object => ({
  type: "object",
  properties,
  required: Object.keys(properties).filter((name) => !optional.includes(name)),
});

const answer = (description: string, schema: object, type = "application/json"): object => ({
  description,
  content: { [type]: { schema } },
});
const refusal = (description: string): object => answer(description, objectOf({ error: text }));
const parameter = (name: string, description: string): object => ({ name, in: "query", description, schema: text });

const probe = (summary: string, notYet: string): object => {
  const body = objectOf({ status: text });
  return { get: { summary, security: [], responses: { 200: answer("Yes", body), 503: answer(notYet, body) } } };
};

const status = objectOf({
  version: text,
  reader: { enum: ["native", "dgram"] },
  time: number,
  uptimeSeconds: number,
  flushIntervalSeconds: number,
  store: flag,
  cpuExpression: { type: ["string", "null"] },
  counterPrefix: text,
  listeners: objectOf({
    statsd: listOf(text),
    collectd: listOf(text),
    metricsd: listOf(text),
    riemann: listOf(text),
    carbon: listOf(text),
  }),
  received: objectOf({
    statsd: number,
    collectd: number,
    host: number,
    metricsd: number,
    riemann: number,
    carbon: number,
    funnel: number,
  }),
  kernelDrops: numberOrNull,
  series: objectOf({ held: number, limit: number }),
  drops: listOf(objectOf({ stage: text, reason: text, count: number })),
  sinks: listOf(
    objectOf(
      {
        sink: text,
        destination: text,
        connected: flag,
        heldPoints: number,
        heldBytes: number,
        sentPoints: number,
        catchUp: objectOf({ sentPoints: number, totalPoints: number, secondsLeft: numberOrNull }),
        spool: objectOf({ bytes: number, isWorking: flag }),
      },
      "catchUp",
      "spool",
    ),
  ),
  prefixes: listOf(objectOf({ prefix: text, count: number })),
  rejected: listOf(objectOf({ time: number, stage: text, reason: text, message: text })),
});

const arrival = objectOf({ time: number, source: text, input: text, paths: listOf(text), refused: text }, "refused");

const event = objectOf(
  {
    ...{ host: text, service: text, state: text, description: text, metric: number, time: number, ttl: number },
    tags: listOf(text),
    attributes: { type: "object", additionalProperties: text },
  },
  ...["host", "service", "state", "description", "metric", "ttl", "tags", "attributes"],
);
const condition = parameter("query", "A condition; every event by default");
const streamName = { name: "name", in: "path", required: true, schema: text };
const changed = { 200: answer("Done", objectOf({ name: text })), 403: refusal("Changes are not allowed") };

const rulePaths = {
  "/api/v1/index": {
    get: {
      summary: "The latest event of each host and service",
      parameters: [condition, parameter("limit", "The most events to give; 1000 by default, 10000 at most")],
      responses: {
        200: answer("States other than ok come first", objectOf({ total: number, events: listOf(event) })),
        400: refusal("The query or the limit is wrong"),
      },
    },
  },
  "/api/v1/subscribe": {
    get: {
      summary: "A channel's events, over WebSocket",
      description: "A browser sends the token by offering the protocols statsgate.v1 and bearer.TOKEN, in base64url.",
      parameters: [parameter("channel", "index by default"), condition],
      responses: {
        101: answer("One object a message", { oneOf: [objectOf({ event }), objectOf({ skipped: number })] }),
        400: refusal("The query is wrong, or the request is no WebSocket handshake"),
        429: refusal("Too many subscribers"),
      },
    },
  },
  "/api/v1/streams": {
    get: {
      summary: "The streams that run",
      responses: {
        200: answer(
          "All of them",
          listOf(objectOf({ name: text, steps: listOf({}), origin: { enum: ["config", "api"] } })),
        ),
      },
    },
  },
  "/api/v1/streams/{name}": {
    put: {
      summary: "Adds a stream",
      parameters: [streamName],
      requestBody: { required: true, ...answer("Its steps, as in the config", objectOf({ steps: listOf({}) })) },
      responses: {
        ...changed,
        400: refusal("A step is wrong, or the config has this stream"),
        413: refusal("The body is too large"),
        415: refusal("The body is not JSON"),
      },
    },
    delete: {
      summary: "Removes a stream that was added here",
      parameters: [streamName],
      responses: { ...changed, 400: refusal("The config has this stream"), 404: refusal("There is no such stream") },
    },
  },
};

const receipt = {
  ...{ accepted: number, filtered: number, rejected: number },
  errors: listOf(objectOf({ index: number, name: text, error: text }, "name")),
};
const entry = objectOf({ name: text, kind: { enum: KINDS }, value: { type: ["string", "number"] } }, "value");

const postMetrics = {
  summary: "Takes metrics in Funnel's form",
  requestBody: {
    required: true,
    ...answer("At most 1 MiB and 10000 entries", objectOf({ cluster: text, metrics: listOf(entry) }, "cluster")),
  },
  responses: {
    200: answer("The good entries were taken; errors has the first 100 others", objectOf(receipt)),
    400: answer(
      "The body is wrong, or no entry was taken",
      objectOf({ error: text, ...receipt }, ...Object.keys(receipt)),
    ),
    403: refusal("Another site asked, or funnel.enabled is off"),
    413: refusal("The body is too large"),
    415: refusal("The body is not JSON"),
    503: refusal("The gateway is starting or stopping"),
  },
};

const replayed = objectOf({
  ...{ sink: text, destination: text, connected: flag, points: number },
  ...{ keptSince: numberOrNull, secondsLeft: numberOrNull },
});

const postReplay = {
  summary: "Sends again what the Carbon sinks have delivered since a time",
  requestBody: {
    required: true,
    ...answer("A time such as -5min, and perhaps the one sink", objectOf({ since: text, sink: text }, "sink")),
  },
  responses: {
    200: answer("The points are queued", objectOf({ since: number, destinations: listOf(replayed) })),
    400: refusal("The body is wrong, or no such sink keeps points"),
    403: refusal("Another site asked"),
    413: refusal("The body is too large"),
    415: refusal("The body is not JSON"),
    429: refusal("Another replay is still being queued"),
    503: refusal("The gateway is starting or stopping"),
  },
};

/** Every route but the page's files. A test holds the two against each other. */
export function openApiDocument(): object {
  return {
    openapi: "3.1.0",
    info: { title: "statsgate", version },
    components: { securitySchemes: { token: { type: "http", scheme: "bearer", description: "http.token, if set" } } },
    security: [{}, { token: [] }],
    paths: {
      "/health": probe("Whether the gateway runs", "It is starting"),
      "/ready": probe("Whether to send it traffic", "It is starting or stopping, or the admin port has set it down"),
      "/metrics": {
        get: { summary: "The gateway's own metrics", responses: { 200: answer("For Prometheus", text, "text/plain") } },
        post: postMetrics,
      },
      "/prometheus": {
        get: {
          summary: "The aggregated StatsD series",
          responses: {
            200: answer("For Prometheus", text, "text/plain"),
            404: refusal("http.prometheus is off"),
            429: refusal("Too many scrapes at once"),
          },
        },
      },
      "/api/v1/status": {
        get: { summary: "What the gateway is doing", responses: { 200: answer("Totals since the start", status) } },
      },
      "/api/v1/replay": { post: postReplay },
      "/api/v1/annotations": {
        get: {
          summary: "DogStatsD events and Statsify's annotations",
          parameters: [parameter("from", "A time; -1h by default"), parameter("until", "A time; now by default")],
          responses: {
            200: answer(
              "The oldest first",
              listOf(objectOf({ time: number, title: text, message: text, tags: listOf(text) })),
            ),
            400: refusal("A time is not understood"),
          },
        },
      },
      "/api/v1/tail": {
        get: {
          summary: "What arrives, as it does",
          parameters: [parameter("filter", "Text that the input or a path holds; * is any text")],
          responses: {
            200: answer(
              "One object a line, without end",
              { oneOf: [arrival, objectOf({ skipped: number })] },
              "application/x-ndjson",
            ),
            400: refusal("The filter is too long"),
            429: refusal("Too many viewers"),
          },
        },
      },
      "/api/v1/openapi.json": {
        get: { summary: "This document", responses: { 200: answer("OpenAPI", { type: "object" }) } },
      },
      ...rulePaths,
      ...queryPaths(),
    },
  };
}
