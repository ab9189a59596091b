import type { Refusal } from "../naming/namer.js";

/** Mostly milliseconds sent as seconds. In Whisper, such a point would overwrite a real one. */
export const MAX_SECONDS_AHEAD = 86_400;

export const NOT_FINITE: Refusal = { reason: "bad_value", explanation: "its value is no finite number" };
const BAD_TIME: Refusal = {
  reason: "bad_time",
  explanation: "its time must be in seconds since 1970, and at most a day ahead",
};

/** Why a value that brings its own time gives no point, if so. */
export function pointFaultOf(value: number, time: number, now: number): Refusal | undefined {
  if (!Number.isFinite(value)) return NOT_FINITE;
  return time >= 0 && time <= now + MAX_SECONDS_AHEAD ? undefined : BAD_TIME;
}
