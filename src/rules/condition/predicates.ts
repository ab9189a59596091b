import type { StreamEvent } from "../../model/event.js";
import type { TextTest } from "./patterns.js";

export type Condition = (event: StreamEvent) => boolean;
export type Literal = string | number | null;
type Read<Value> = (event: StreamEvent) => Value | undefined;

// One reader per field, so that none looks a property up by a name in a variable.
const NUMBERS = new Map<string, Read<number>>([
  ["metric", (event) => event.metric],
  ["metric_f", (event) => event.metric],
  ["time", (event) => event.time],
  ["ttl", (event) => event.ttl],
]);
const TEXTS = new Map<string, Read<string>>([
  ["host", (event) => event.host],
  ["service", (event) => event.service],
  ["state", (event) => event.state],
  ["description", (event) => event.description],
]);

function textOf(field: string): Read<string> {
  if (NUMBERS.has(field)) throw new Error(`${field} is a number, so it cannot be held against a string`);
  if (field === "tags") throw new Error('tags are tested with tagged "name"');
  return (
    TEXTS.get(field) ??
    (({ attributes }) => (attributes && Object.hasOwn(attributes, field) ? attributes[field] : undefined))
  );
}

/** Attributes are text, so text that spells a number counts as that number. */
function numberOf(field: string): Read<number> {
  const known = NUMBERS.get(field);
  if (known) return known;
  const read = textOf(field);
  return (event) => {
    const text = read(event);
    return text?.trim() ? Number(text) : undefined;
  };
}

export function equals(field: string, literal: Literal): Condition {
  if (literal === null) {
    const read = NUMBERS.get(field) ?? textOf(field);
    return (event) => read(event) === undefined;
  }
  if (typeof literal === "string") {
    if (field === "service") return (event) => event.service === literal;
    if (field === "host") return (event) => event.host === literal;
    if (field === "state") return (event) => event.state === literal;
  }
  const read = typeof literal === "string" ? textOf(field) : numberOf(field);
  return (event) => read(event) === literal;
}

/** False for an event without the field. */
export function compares(field: string, operator: string, limit: number): Condition {
  const read = numberOf(field);
  if (operator === "<") return (event) => (read(event) ?? NaN) < limit;
  if (operator === "<=") return (event) => (read(event) ?? NaN) <= limit;
  if (operator === ">") return (event) => (read(event) ?? NaN) > limit;
  return (event) => (read(event) ?? NaN) >= limit;
}

export function matches(field: string, test: TextTest): Condition {
  const read = textOf(field);
  return (event) => {
    const text = read(event);
    return text !== undefined && test(text);
  };
}
