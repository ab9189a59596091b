import type { Refusal } from "../../naming/namer.js";

/** A name and its tags as they were sent. With the namespace, a path stays well under Carbon's 16,384 bytes. */
export const MAX_SPELLING_BYTES = 8192;

export const NO_VALUE: Refusal = { reason: "no_value", explanation: "expected NAME:VALUE|TYPE" };
export const NO_TYPE: Refusal = { reason: "no_type", explanation: "expected |TYPE after the value" };
export const BAD_TYPE: Refusal = { reason: "bad_type", explanation: "the type is none of c, g, ms, s, h, d and m" };
export const BAD_VALUE: Refusal = { reason: "bad_value", explanation: "the value is not a finite number" };
export const COLON_IN_NAME: Refusal = {
  reason: "colon_in_name",
  explanation:
    "a name cannot hold a colon, and only numbers can be packed: with statsd.packedValues, after a name without tags",
};
export const NO_MEMBER: Refusal = { reason: "bad_value", explanation: "a set's member cannot be empty" };
export const NEGATIVE_TIMER: Refusal = {
  reason: "negative_timer",
  explanation: "a duration cannot be negative; use the type h or d for such values",
};
export const BAD_RATE: Refusal = { reason: "bad_rate", explanation: "the sample rate is not a number above 0" };
export const BAD_TIME: Refusal = { reason: "bad_time", explanation: "T takes seconds since 1970" };
export const TOO_MANY_STAMPED: Refusal = {
  reason: "too_many_values",
  explanation: "it has a time, and too many values for a name of its length",
};
export const SPELLING_TOO_LONG: Refusal = {
  reason: "name_too_long",
  explanation: `a name and its tags have at most ${MAX_SPELLING_BYTES} bytes`,
};
export const SET_MEMORY: Refusal = {
  reason: "set_memory",
  explanation: "statsd.memory.sets is used up",
  temporary: true,
};
