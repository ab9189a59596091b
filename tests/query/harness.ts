import { fastify } from "fastify";
import { onTestFinished } from "vitest";
import { graphiteEventRoutes } from "../../src/http/graphite-events.js";
import { queryRoutes } from "../../src/http/queries.js";
import { Annotations } from "../../src/insight/annotations.js";
import { answer } from "../../src/query/answer.js";
import { recordingTelemetry } from "../support/telemetry.js";

/** Repeats a parameter whose value is a list. */
export const encode = (parameters) =>
  String(
    new URLSearchParams(
      Object.entries(parameters).flatMap(([name, value]) => [value].flat().map((one) => [name, one])),
    ),
  );

/** The query routes over a folder, with the real worker. */
export function serve(folder) {
  const app = fastify();
  const recorded = recordingTelemetry();
  const annotations = new Annotations();
  queryRoutes(app, { folder: () => folder, annotations, telemetry: recorded.telemetry });
  graphiteEventRoutes(app, { annotations, telemetry: recorded.telemetry, takesInput: () => true });
  onTestFinished(() => app.close());
  return {
    ...recorded,
    app,
    annotations,
    get: (path, parameters = {}) => app.inject(`${path}?${encode(parameters)}`),
    post: (url, parameters) =>
      app.inject({
        method: "POST",
        url,
        headers: { "content-type": "application/x-www-form-urlencoded" },
        payload: encode(parameters),
      }),
  };
}

export const answerText = (query, source) => Buffer.concat([...answer(query, source)]).toString();

/** Like a file, the store in memory has a retention. */
const OLDEST = -10_000;

/** A store in memory, whose series have their values at 10, 20, 30 and so on. */
export function memorySource(valuesByPath) {
  const paths = Object.keys(valuesByPath);
  return {
    children(parent) {
      const prefix = parent && `${parent}.`;
      const children = new Map();
      for (const path of paths.filter((path) => path.startsWith(prefix) && !path.includes(";"))) {
        const [name, ...rest] = path.slice(prefix.length).split(".");
        children.set(name, { name, ...children.get(name), [rest.length > 0 ? "isBranch" : "isLeaf"]: true });
      }
      return [...children.values()];
    },
    child(parent, name) {
      return this.children(parent).find((child) => child.name === name);
    },
    taggedPaths: () => paths.filter((path) => path.includes(";")),
    fetch(path, from, until) {
      if (!Object.hasOwn(valuesByPath, path) || until < OLDEST) return undefined;
      const [first, last] = [Math.floor(Math.max(from, OLDEST) / 10), Math.floor(until / 10)];
      const values = new Float64Array(last - first).fill(NaN);
      valuesByPath[path].forEach((value, index) => (values[index - first] = value ?? NaN));
      return { start: first * 10 + 10, end: last * 10 + 10, step: 10, values };
    },
  };
}
