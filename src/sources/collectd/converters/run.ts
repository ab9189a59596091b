import { inspect } from "node:util";
import { quote } from "../../../base/quote.js";
import type { Refusal } from "../../../naming/namer.js";
import type { ChosenConverter, CollectdSample } from "./converter.js";

const DROPPED: Refusal = { reason: "converter", explanation: "its converter leaves it out", intended: true };
const EMPTY: Refusal = { reason: "empty_name", explanation: "its converter gives only empty levels" };

/** Calls a converter, which may be a user's code, and gives its levels or the reason why there are none. */
export function runConverter({ convert, origin }: ChosenConverter, sample: CollectdSample): string[] | Refusal {
  try {
    const result = convert(sample);
    if (result === null || result === undefined) return DROPPED;
    if (Array.isArray(result)) {
      // The copy has no holes, which `every` would pass over.
      const levels = Array.from<unknown>(result);
      if (levels.every(isLevel)) return levels.some((level) => level !== "") ? levels.map(String) : EMPTY;
    }
    if (!(result instanceof Promise)) return failed(origin, `gave ${show(result)}, not a list of strings or null`);
    // Left alone, its rejection would end the process.
    result.catch(() => undefined);
    return failed(origin, "gave a promise, and a converter cannot be async");
  } catch (error) {
    return failed(origin, `threw ${show(error)}`);
  }
}

function isLevel(level: unknown): boolean {
  return typeof level === "string" || Number.isFinite(level);
}

function show(value: unknown): string {
  return quote(value instanceof Error ? String(value) : inspect(value));
}

function failed(origin: string, what: string): Refusal {
  return { reason: "converter_failed", explanation: `${origin} ${what}` };
}
