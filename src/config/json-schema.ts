import { z } from "zod";
import { isMapping, type Path } from "../base/settings/mapping.js";
import { configSchema } from "./schema.js";

interface Node {
  format?: string;
  properties?: Record<string, Node>;
  additionalProperties?: Node | boolean;
  items?: Node;
  anyOf?: Node[];
  oneOf?: Node[];
}

let cached: Node | undefined;

/** The config's JSON Schema: for editors, and for the loader to look up what a key is. */
export function jsonSchema(): Node {
  return (cached ??= z.toJSONSchema(configSchema.meta({ title: "statsgate configuration" }), {
    io: "input",
    target: "draft-7",
    override: ({ jsonSchema: node }) => {
      // The default data folder depends on the machine.
      if (node.format === "path") delete node.default;
    },
  }) as Node);
}

function alternatives(node: Node): Node[] {
  return [node, ...[...(node.anyOf ?? []), ...(node.oneOf ?? [])].flatMap(alternatives)];
}

function childrenAt(nodes: Node[], key: PropertyKey): Node[] {
  return nodes
    .map(({ items, properties = {}, additionalProperties }) => {
      if (typeof key === "number") return items;
      return Object.hasOwn(properties, key) ? properties[String(key)] : additionalProperties;
    })
    .filter((child) => typeof child === "object")
    .flatMap(alternatives);
}

/** The keys that a mapping at this place may have. */
export function keysAt(path: Path): string[] {
  return path.reduce(childrenAt, [jsonSchema()]).flatMap(({ properties = {} }) => Object.keys(properties));
}

/** Every key that can be reached through mappings, as a path. */
export function allKeys(path: string[] = []): string[][] {
  const keys = path.join() === "sinks" ? ["graphite"] : [...new Set(keysAt(path))];
  return keys.flatMap((key) => [[...path, key], ...allKeys([...path, key])]);
}

/** A copy of a config in which `change` has replaced each string whose schema has a format, such as `path`. */
export function mapFormatted(
  value: unknown,
  change: (text: string, format: string) => string,
  nodes = [jsonSchema()],
): unknown {
  const mapChild = (child: unknown, key: PropertyKey): unknown => mapFormatted(child, change, childrenAt(nodes, key));
  if (nodes.length === 0) return value;
  if (Array.isArray(value)) return value.map(mapChild);
  if (isMapping(value)) {
    return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, mapChild(child, key)]));
  }
  const format = nodes.find((node) => node.format)?.format;
  return typeof value === "string" && value !== "" && format ? change(value, format) : value;
}

/** A copy of a config that is fit to be shown. */
export function maskSecrets(config: unknown): unknown {
  return mapFormatted(config, (text, format) => (format === "password" ? "********" : text));
}

/** How many steps of a path exist in `value`. */
export function depthIn(value: unknown, [step, ...rest]: Path): number {
  if (step === undefined || !(isMapping(value) || Array.isArray(value)) || !Object.hasOwn(value, step)) return 0;
  return 1 + depthIn(Reflect.get(value, step), rest);
}
