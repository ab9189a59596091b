// Why the aggregator does not take a sample, whichever source brings it.
import type { Refusal } from "../naming/namer.js";

export const OVERFLOW: Refusal = { reason: "overflow", explanation: "the total would be too large to be a number" };
export const TIMER_MEMORY: Refusal = {
  reason: "timer_memory",
  explanation: "statsd.memory.timers is used up, so it adds to the timer's count only",
  temporary: true,
};
