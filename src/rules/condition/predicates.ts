import { fieldOf, type StreamEvent } from "../../model/event.js";
import type { TextTest } from "./patterns.js";

export type Condition = (event: StreamEvent) => boolean;
export type Literal = string | number | boolean | null;
export type Operand = { readonly field: string } | Literal;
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

export const isField = (operand: Operand): operand is { field: string } => typeof operand === "object" && !!operand;
export const isNumberField = (field: string): boolean => NUMBERS.has(field);
export const isAttribute = (field: string): boolean => !NUMBERS.has(field) && !TEXTS.has(field) && field !== "tags";

/** Undefined stands for nil. */
function valueOf(operand: Operand): Read<unknown> {
  if (!isField(operand)) return () => operand ?? undefined;
  const { field } = operand;
  if (field === "tags") return ({ tags }) => (tags?.length ? tags : undefined);
  return NUMBERS.get(field) ?? TEXTS.get(field) ?? ((event) => fieldOf(event, field));
}

/** Attributes are text, so a field's text that spells a number counts as that number. */
function numberOf(operand: Operand): Read<number> {
  if (!isField(operand)) return () => (typeof operand === "number" ? operand : undefined);
  const known = NUMBERS.get(operand.field);
  if (known) return known;
  const read = valueOf(operand);
  return (event) => {
    const text = read(event);
    return typeof text === "string" && text.trim() ? Number(text) : undefined;
  };
}

/** A value alone holds unless it is nil or `false`, so a field holds where the event has it. */
export function holds(operand: Operand): Condition {
  const read = valueOf(operand);
  return operand === false ? () => false : (event) => read(event) !== undefined;
}

export function equals(left: Operand, right: Operand): Condition {
  if (!isField(left)) return isField(right) ? equals(right, left) : () => left === right;
  if (isField(right)) return equalFields(left, right);
  // No field is a boolean, but an attribute may spell one.
  const wanted = typeof right === "boolean" ? String(right) : (right ?? undefined);
  if (left.field === "service" && typeof wanted === "string") return (event) => event.service === wanted;
  if (left.field === "host" && typeof wanted === "string") return (event) => event.host === wanted;
  if (left.field === "state" && typeof wanted === "string") return (event) => event.state === wanted;
  const read = typeof wanted === "number" ? numberOf(left) : valueOf(left);
  return (event) => read(event) === wanted;
}

/** Two fields that are both missing are equal. */
function equalFields(left: { field: string }, right: { field: string }): Condition {
  const [readLeft, readRight] = [valueOf(left), valueOf(right)];
  if (isNumberField(left.field) === isNumberField(right.field)) return (event) => readLeft(event) === readRight(event);
  const [leftNumber, rightNumber] = [numberOf(left), numberOf(right)];
  return (event) => readLeft(event) === readRight(event) || (leftNumber(event) ?? NaN) === rightNumber(event);
}

/** False for an event without the field. */
export function compares(operand: Operand, operator: string, limit: number): Condition {
  const read = numberOf(operand);
  if (operator === "<") return (event) => (read(event) ?? NaN) < limit;
  if (operator === "<=") return (event) => (read(event) ?? NaN) <= limit;
  if (operator === ">") return (event) => (read(event) ?? NaN) > limit;
  return (event) => (read(event) ?? NaN) >= limit;
}

export function matches(operand: Operand, test: TextTest): Condition {
  const read = valueOf(operand);
  return (event) => {
    const text = read(event);
    return typeof text === "string" && test(text);
  };
}
