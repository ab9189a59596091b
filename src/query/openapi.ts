import { z } from "zod";
import { ENDPOINTS, type Endpoint } from "./endpoints.js";
import { FORM } from "./protocol.js";

const text = { type: "string" };
const whole = { type: "integer" };
const bit = { enum: [0, 1] };
const listOf = (items: object): object => ({ type: "array", items });
const record = (properties: object): object => ({ type: "object", properties, required: Object.keys(properties) });
const json = (schema: object): object => ({ "application/json": { schema } });
const fault = (description: string): object => ({ description, content: json(record({ error: text })) });

const datapoints = listOf({
  type: "array",
  description: "A value, and its time in seconds since the epoch.",
  prefixItems: [{ type: ["number", "null"] }, { type: "integer" }],
  minItems: 2,
  maxItems: 2,
});

const CONTENT: Record<string, object> = {
  "/api/v1/series": json(listOf(record({ target: text, datapoints }))),
  "/api/v1/names": json(record({ names: listOf(text), truncated: { type: "boolean" } })),
  "/render": {
    ...json(listOf(record({ target: text, tags: { type: "object", additionalProperties: text }, datapoints }))),
    "text/csv": { schema: text },
    "text/plain": { schema: text },
  },
  "/metrics/find": json({
    anyOf: [
      listOf(record({ text, id: text, leaf: bit, expandable: bit, allowChildren: bit })),
      record({ metrics: listOf({ ...record({ path: text, name: text, is_leaf: text }), required: ["name"] }) }),
      record({ nodes: listOf(text) }),
      listOf(record({ path: text, is_leaf: { type: "boolean" } })),
    ],
  }),
  "/metrics/expand": json(
    record({ results: { anyOf: [listOf(text), { type: "object", additionalProperties: listOf(text) }] } }),
  ),
  "/metrics/index.json": json(listOf(text)),
  "/tags": json(listOf(record({ id: whole, tag: text }))),
  "/tags/{tag}": json({
    ...record({ id: whole, tag: text, values: listOf(record({ id: whole, value: text, count: whole })) }),
    type: ["object", "null"],
  }),
  "/tags/findSeries": json(listOf(text)),
  "/tags/autoComplete/tags": json(listOf(text)),
  "/tags/autoComplete/values": json(listOf(text)),
  "/functions": json({
    type: "object",
    additionalProperties: record({ name: text, description: text, group: text, params: listOf({ type: "object" }) }),
  }),
};

function pathItem(path: string, { summary, parameters }: Endpoint): object {
  const { properties = {}, required: listed = [] } = z.toJSONSchema(parameters, { io: "input" });
  const schemas = properties as Record<string, z.core.JSONSchema.JSONSchema>;
  // A list that may be empty may be left out.
  const required = listed.filter((name) => schemas[name]!.type !== "array" || schemas[name]!.minItems);
  const responses = {
    200: { description: summary, content: CONTENT[path] },
    400: fault("A fault in the request, or a limit that it passes"),
    404: fault("The store is off"),
    429: fault("Too many queries are waiting"),
    503: fault("The query took too long or failed, or too many answers are unread"),
  };
  const inUrl = Object.entries(schemas).map(([name, { description, ...schema }]) => ({
    name,
    in: path.includes(`{${name}}`) ? "path" : "query",
    description,
    required: required.includes(name),
    schema,
  }));
  const requestBody = { content: { [FORM]: { schema: { type: "object", properties, required } } } };
  const get = { summary, parameters: inUrl, responses };
  return path.includes("{") ? { get } : { get, post: { summary, requestBody, responses } };
}

/** The OpenAPI 3.1 path items of the query routes. */
export function queryPaths(): Record<string, object> {
  return {
    ...Object.fromEntries(Object.entries(ENDPOINTS).map(([path, endpoint]) => [path, pathItem(path, endpoint)])),
    "/version": {
      get: {
        summary: "The version of Graphite whose API this follows",
        responses: { 200: { description: "The version", content: { "text/plain": { schema: text } } } },
      },
    },
  };
}
