import { inspect } from "node:util";
import { quote } from "../../../base/quote.js";
import { cleanPath } from "../../../naming/clean.js";
import { MAX_NAME_BYTES } from "../../../naming/namer.js";
import { MAX_READINGS, type FailureReason, type Reading } from "../observer.js";

const MAX_TEXT_CHARACTERS = 200;

export interface Results {
  readonly readings: Reading[];
  /** The first explanation for each reason. */
  readonly faults: { reason: FailureReason; explanation: string; count: number }[];
}

/** Checks what a user's observer returned. One bad value costs no other. */
export function toResults(returned: unknown): Results {
  const results: Results = { readings: [], faults: [] };
  const fail = (reason: FailureReason, explanation: string, count = 1): void => {
    const earlier = results.faults.find((fault) => fault.reason === reason);
    if (earlier) earlier.count += count;
    else results.faults.push({ reason, explanation, count });
  };

  const entries = entriesOf(returned);
  if (!entries) fail("bad_value", `expected values by name, or a list of { name, value }, not ${show(returned)}`);
  else if (entries.length > MAX_READINGS) {
    fail("too_many_values", `it gave more than ${MAX_READINGS} values`, entries.length - MAX_READINGS);
  }
  for (const entry of entries?.slice(0, MAX_READINGS) ?? []) {
    const reading = toReading(entry);
    if (typeof reading === "string") fail("bad_value", reading);
    else if (reading) results.readings.push(reading);
  }
  return results;
}

function entriesOf(returned: unknown): unknown[] | undefined {
  if (returned === undefined || returned === null) return [];
  if (Array.isArray(returned)) return returned as unknown[];
  if (!isObject(returned) || returned instanceof Error) return undefined;
  const pairs: [unknown, unknown][] = returned instanceof Map ? [...returned] : Object.entries(returned);
  return pairs.map(([name, value]) => (isObject(value) && "value" in value ? { ...value, name } : { name, value }));
}

/** Text says what is wrong. Undefined is for a value that the observer does not have this time. */
function toReading(entry: unknown): Reading | string | undefined {
  if (!isObject(entry) || typeof entry.name !== "string") return `expected { name, value }, not ${show(entry)}`;
  const { value, unit, description, counter } = entry;
  // Still too long after the cut, so that it is refused like any other long name.
  const name = cleanPath(entry.name).slice(0, MAX_NAME_BYTES + 1);
  if (name === "") return `nothing is left of the name ${quote(entry.name)} after cleaning`;
  if (value === null || value === undefined) return undefined;
  const number = ["number", "bigint", "boolean"].includes(typeof value) ? Number(value) : NaN;
  if (!Number.isFinite(number)) return `${quote(name)} is ${show(value)}, which is no finite number`;
  return { name, value: number, unit: toText(unit), description: toText(description), counter: counter === true };
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

function toText(value: unknown): string {
  return typeof value === "string" ? value.slice(0, MAX_TEXT_CHARACTERS).replace(/\p{Cc}/gu, " ") : "";
}

function show(value: unknown): string {
  return inspect(value, { depth: 0, breakLength: Infinity }).slice(0, MAX_TEXT_CHARACTERS);
}
