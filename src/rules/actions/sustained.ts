// Actions that pass events on once a condition has held for a time.
import { z } from "zod";
import { duration, type Duration } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import { defineAction, type OwnStart, type Step } from "../action.js";
import { dropLate, leapsTo, remembered } from "./shared.js";

/** Undefined where the event says nothing either way. */
type Verdict = (event: StreamEvent) => boolean | undefined;

function sustained(judge: Verdict, length: Duration, step: Step): OwnStart<StreamEvent, StreamEvent> {
  const seconds = remembered(length, step);
  return (next, fork) => {
    const { timeline } = fork;
    // V8 updates numbers in an object in place, where it would allocate for each one that a closure holds.
    const run = { time: -Infinity, arrival: -Infinity, passesAfter: Infinity };
    Object.assign(run, fork.keep(() => ({ times: { ...run } }))?.times);
    return (event) => {
      const holds = judge(event);
      if (holds === undefined) return;
      const { time } = event;
      if (time < run.time) {
        dropLate(step);
        return;
      }
      const hasLeapt = leapsTo(event, run, seconds, timeline);
      if (!holds) run.passesAfter = Infinity;
      else if (hasLeapt || run.passesAfter === Infinity) run.passesAfter = time + seconds;
      else if (time > run.passesAfter) next(event);
    };
  };
}

/** An expiry has no metric, but it ends the run: nobody knows what happened in the silence. */
function onMetric(holds: (metric: number) => boolean): Verdict {
  return ({ metric, state }) => (state === "expired" ? false : metric === undefined ? undefined : holds(metric));
}

const limit = z.strictObject({ threshold: z.number(), duration: duration() });
const range = z
  .strictObject({ low: z.number(), high: z.number(), duration: duration() })
  .refine(({ low, high }) => low <= high, { path: ["high"], error: "must be at least low" });

export const SUSTAINED_ACTIONS = {
  "above-dt": defineAction({
    params: limit,
    compile: ({ threshold, duration }, step) =>
      sustained(
        onMetric((metric) => metric > threshold),
        duration,
        step,
      ),
  }),
  "below-dt": defineAction({
    params: limit,
    compile: ({ threshold, duration }, step) =>
      sustained(
        onMetric((metric) => metric < threshold),
        duration,
        step,
      ),
  }),
  "between-dt": defineAction({
    params: range,
    compile: ({ low, high, duration }, step) =>
      sustained(
        onMetric((metric) => metric > low && metric < high),
        duration,
        step,
      ),
  }),
  "outside-dt": defineAction({
    params: range,
    compile: ({ low, high, duration }, step) =>
      sustained(
        onMetric((metric) => metric < low || metric > high),
        duration,
        step,
      ),
  }),
  "critical-dt": defineAction({
    params: z.strictObject({ duration: duration() }),
    shorthand: "duration",
    compile: ({ duration }, step) => sustained(({ state }) => state === "critical", duration, step),
  }),
  "cond-dt": defineAction({
    params: z.strictObject({ condition: z.string(), duration: duration() }),
    compile: ({ condition, duration }, step) => sustained(step.condition(condition, "condition"), duration, step),
  }),
};
