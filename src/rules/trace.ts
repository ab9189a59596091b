// How a step is shown, and how it is known again.
import { createHash } from "node:crypto";
import { inspect } from "node:util";
import type { StreamEvent } from "../model/event.js";

const MAX_SHOWN_CHARACTERS = 200;

/** What has come to a step and what has passed it, in all forks, since its stream started. A list counts as its events. */
export interface StepTrace {
  /** Such as 2.1.3. */
  readonly number: string;
  readonly action: string;
  readonly params: string;
  /** For the first step of a case, its condition. */
  readonly when: string | undefined;
  received: number;
  passed: number;
  last: StreamEvent | undefined;
}

export function traceOf(number: string, action: string, written: unknown, when: string | undefined): StepTrace {
  const text = typeof written === "string" ? written : inspect(written, { breakLength: Infinity, compact: true });
  const params = written === undefined || text === "{}" ? "" : text.slice(0, MAX_SHOWN_CHARACTERS);
  const condition = when?.slice(0, MAX_SHOWN_CHARACTERS);
  return { number, action, params, when: condition, received: 0, passed: 0, last: undefined };
}

/** With no more of the last event than a person reads, since events may be large and steps many. */
export function shownTrace(trace: StepTrace): StepTrace {
  if (!trace.last) return trace;
  const { host, service, state, description, metric, time } = trace.last;
  const short = (text: string | undefined): string | undefined => text?.slice(0, MAX_SHOWN_CHARACTERS);
  const texts = { host: short(host), service: short(service), state: short(state), description: short(description) };
  return { ...trace, last: { ...texts, metric, time } };
}

/** The same for data that differs only in the order of its keys. Marks are saved, so this must not change. */
export function markOf(...parts: unknown[]): string {
  const sorted = (_key: string, value: unknown): unknown =>
    typeof value === "object" && value !== null && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return createHash("sha256").update(JSON.stringify(parts, sorted)).digest("base64").slice(0, 12);
}
