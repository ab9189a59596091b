import { charactersIn, type StreamEvent } from "../../model/event.js";
import type { Work } from "../../net/turns.js";
import { ACKNOWLEDGEMENT, encodeError, encodeEvents } from "./wire.js";

const MAX_ANSWER_EVENTS = 10_000;
const MAX_ANSWER_CHARACTERS = 8_000_000;
const STEP_EVENTS = 100;
const STEP_CHARACTERS = 32_768;

/** The reply to a query, or an error if there is too much to tell. */
export function* encodeAnswer(found: readonly StreamEvent[]): Work<Uint8Array> {
  const refusal = `${found.length} events match, and an answer holds ${MAX_ANSWER_EVENTS} or 8 MB; narrow the query`;
  if (found.length > MAX_ANSWER_EVENTS) return encodeError(refusal);
  const parts = [ACKNOWLEDGEMENT];
  for (let at = 0, characters = 0; at < found.length; yield) {
    const [start, stepEnd] = [at, characters + STEP_CHARACTERS];
    while (at < found.length && at - start < STEP_EVENTS && characters < stepEnd)
      characters += charactersIn(found[at++]!);
    if (characters > MAX_ANSWER_CHARACTERS) return encodeError(refusal);
    parts.push(encodeEvents(found.slice(start, at)));
  }
  return Buffer.concat(parts);
}
