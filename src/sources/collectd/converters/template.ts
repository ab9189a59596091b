import type { CollectdSample } from "./converter.js";

const FIELDS = ["host", "plugin", "plugin_instance", "type", "type_instance", "value_name"] as const;
type Field = (typeof FIELDS)[number];
type Render = (sample: CollectdSample) => string;

/** Compiles a name such as `disk.{plugin_instance}.{type}-{value_name?}`. Throws what is wrong with it. */
export function compileTemplate(template: string): (sample: CollectdSample) => string[] {
  const levels = template.split(".").map(compileLevel);
  return (sample) => levels.map((render) => render(sample));
}

function compileLevel(level: string): Render {
  if (level === "") throw new Error("a template has no empty levels; to drop a plugin's values, write null");
  const pieces = level.split(/(\{[^{}]*\})/).filter(Boolean);
  const renders = pieces.map(compilePiece);
  return (sample) => renders.map((render) => render(sample)).join("");
}

function compilePiece(piece: string): Render {
  if (/^[\p{L}\p{M}\p{N}_-]+$/u.test(piece)) return () => piece;
  const [, field, unlessPlain] = /^\{(.*?)(\?)?\}$/.exec(piece) ?? [];
  if (field === undefined) {
    throw new Error(`expected letters, digits, _, - and {fields} in a template, not ${JSON.stringify(piece)}`);
  }
  if (!isField(field)) throw new Error(`a template has no field ${piece}; the fields are ${FIELDS.join(", ")}`);
  return (sample) => (unlessPlain && sample[field] === "value" ? "" : sample[field]);
}

function isField(name: string): name is Field {
  return FIELDS.includes(name as Field);
}
