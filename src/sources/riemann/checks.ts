import type { StreamEvent } from "../../model/event.js";
import type { Refusal } from "../../naming/namer.js";

const MAX_EVENT_CHARACTERS = 65_536;
/** What a tag or attribute counts for beside its text, so that empty ones are not free. */
const MEMBER_CHARACTERS = 16;
export const MAX_MEMBERS = MAX_EVENT_CHARACTERS / MEMBER_CHARACTERS;

export const TOO_LARGE: Refusal = {
  reason: "event_too_large",
  explanation: `it holds over ${MAX_EVENT_CHARACTERS} characters`,
};
const BAD_TTL: Refusal = { reason: "bad_ttl", explanation: "its ttl is negative, or no finite number" };

/** Why the whole event cannot be taken, if so. */
export function faultOf(event: StreamEvent): Refusal | undefined {
  if (event.ttl !== undefined && !(event.ttl >= 0 && event.ttl < Infinity)) return BAD_TTL;
  return charactersIn(event) > MAX_EVENT_CHARACTERS ? TOO_LARGE : undefined;
}

export function charactersIn({ host, service, state, description, tags = [], attributes = {} }: StreamEvent): number {
  let characters = (host?.length ?? 0) + (service?.length ?? 0) + (state?.length ?? 0) + (description?.length ?? 0);
  for (const tag of tags) characters += tag.length + MEMBER_CHARACTERS;
  for (const [key, value] of Object.entries(attributes)) characters += key.length + value.length + MEMBER_CHARACTERS;
  return characters;
}
