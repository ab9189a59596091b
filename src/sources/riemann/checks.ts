import type { StreamEvent } from "../../event.js";
import type { Refusal } from "../../naming/namer.js";

const MAX_EVENT_CHARACTERS = 65_536;
/** What a tag or attribute counts for beside its text, so that empty ones are not free. */
const MEMBER_CHARACTERS = 16;
/** Mostly milliseconds sent as seconds. In Whisper, such a point would overwrite a real one. */
const MAX_SECONDS_AHEAD = 86_400;

const TOO_LARGE: Refusal = {
  reason: "event_too_large",
  explanation: `it holds over ${MAX_EVENT_CHARACTERS} characters`,
};
const BAD_TIME: Refusal = { reason: "bad_time", explanation: "its time is before 1970, or over a day ahead" };
const BAD_TTL: Refusal = { reason: "bad_ttl", explanation: "its ttl is negative, or no finite number" };

export const NOT_FINITE: Refusal = { reason: "bad_value", explanation: "its metric is no finite number" };

/** Why the whole event cannot be taken, if so. */
export function faultOf(event: StreamEvent): Refusal | undefined {
  if (event.ttl !== undefined && !(event.ttl >= 0 && event.ttl < Infinity)) return BAD_TTL;
  return charactersIn(event) > MAX_EVENT_CHARACTERS ? TOO_LARGE : undefined;
}

/** Why an event with a metric gives no point, if so. */
export function pointFaultOf({ metric, time }: StreamEvent, now: number): Refusal | undefined {
  if (!Number.isFinite(metric)) return NOT_FINITE;
  return time < 0 || time > now + MAX_SECONDS_AHEAD ? BAD_TIME : undefined;
}

export function charactersIn({ host, service, state, description, tags = [], attributes = {} }: StreamEvent): number {
  let characters = (host?.length ?? 0) + (service?.length ?? 0) + (state?.length ?? 0) + (description?.length ?? 0);
  for (const tag of tags) characters += tag.length + MEMBER_CHARACTERS;
  for (const [key, value] of Object.entries(attributes)) characters += key.length + value.length + MEMBER_CHARACTERS;
  return characters;
}
