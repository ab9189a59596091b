// Writing fields by name. A standard field keeps its type, and any other name is an attribute, which is text.
import { z } from "zod";
import { quote } from "../../base/quote.js";
import { STANDARD_FIELDS, type FieldValue, type StreamEvent } from "../../model/event.js";
import { scalar } from "../config.js";

const NUMBER_FIELDS = ["metric", "time", "ttl"];

/** Fields as a config writes them. Null takes a field away. */
export const patchSchema = z
  .object({
    metric: z.number().nullish(),
    time: z.number().optional(),
    ttl: z.number().min(0).nullish(),
    tags: z.array(z.string()).nullish(),
    attributes: z.record(z.string(), scalar.nullable()).optional(),
  })
  .catchall(scalar.nullable());

export type Change = readonly [field: string, value: FieldValue];

export function toChanges({ attributes, ...fields }: z.output<typeof patchSchema>): Change[] {
  return Object.entries({ ...attributes, ...fields }).map(([field, value]) => [
    field,
    typeof value === "boolean" ? String(value) : ((value as FieldValue | null) ?? undefined),
  ]);
}

export function toText(value: FieldValue): string {
  return typeof value === "object" ? value.join(",") : String(value ?? "");
}

function convert(field: string, value: NonNullable<FieldValue>): FieldValue {
  if (field === "tags") return typeof value === "object" ? value : [String(value)];
  if (!NUMBER_FIELDS.includes(field)) return toText(value);
  if (typeof value === "number") return value;
  const text = toText(value);
  if (text.trim() !== "" && Number.isFinite(Number(text))) return Number(text);
  throw new Error(`${field} must be a number, and ${quote(text)} is none`);
}

/** A copy with the changes made in order. Undefined takes a field away, but an event always keeps a time. */
export function patched(event: StreamEvent, changes: readonly Change[]): StreamEvent {
  const copy: Record<string, unknown> = { ...event };
  let attributes: Map<string, string> | undefined;
  for (const [field, value] of changes) {
    if (!STANDARD_FIELDS.includes(field)) {
      attributes ??= new Map(Object.entries(event.attributes ?? {}));
      if (value === undefined) attributes.delete(field);
      else attributes.set(field, toText(value));
    } else if (value !== undefined) copy[field] = convert(field, value);
    else if (field !== "time") copy[field] = undefined;
  }
  if (attributes) copy.attributes = attributes.size > 0 ? Object.fromEntries(attributes) : undefined;
  return copy as unknown as StreamEvent;
}
