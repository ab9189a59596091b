// Actions on the metric of single events.
import { z } from "zod";
import { defineAction, type AnyAction } from "../action.js";
import { dropLate, hasMetric, mapping, name } from "./shared.js";

const LEVELS = "expected states with rising thresholds between them, as in [ok, 5, warning, 10, critical]";

function adjusting(adjust: (metric: number) => number): ReturnType<typeof mapping> {
  return mapping((event) => (hasMetric(event) ? { ...event, metric: adjust(event.metric) } : event));
}

function derivative(keepsNegative: boolean): AnyAction {
  return defineAction({
    compile: (_params, step) => (next, fork) => {
      let previous: { metric: number; time: number } | undefined = fork.keep(() => previous);
      return (event) => {
        if (!hasMetric(event)) return;
        const before = previous;
        if (before && event.time < before.time) {
          dropLate(step);
          return;
        }
        previous = { metric: event.metric, time: event.time };
        if (!before || event.time === before.time) return;
        const metric = (event.metric - before.metric) / (event.time - before.time);
        if (keepsNegative || metric >= 0) next({ ...event, metric });
      };
    },
  });
}

function alternates(levels: readonly (string | number)[]): boolean {
  const fits = (one: string | number, at: number): boolean =>
    at % 2 === 0 ? typeof one === "string" : typeof one === "number" && (at === 1 || one > Number(levels[at - 2]));
  return levels.length % 2 === 1 && levels.every(fits);
}

export const ARITHMETIC_ACTIONS = {
  increment: defineAction({ takes: "any", compile: () => adjusting((metric) => metric + 1) }),
  decrement: defineAction({ takes: "any", compile: () => adjusting((metric) => metric - 1) }),
  scale: defineAction({
    takes: "any",
    params: z.strictObject({ factor: z.number() }),
    shorthand: "factor",
    compile: ({ factor }) => adjusting((metric) => metric * factor),
  }),

  ddt: derivative(true),
  "ddt-pos": derivative(false),

  "ewma-timeless": defineAction({
    params: z.strictObject({ r: z.number().gt(0).max(1) }),
    shorthand: "r",
    compile:
      ({ r }) =>
      (next, fork) => {
        let average: number = fork.keep(() => average) ?? 0;
        return (event) => {
          // One infinite metric would stay in the average for good.
          if (!hasMetric(event) || !Number.isFinite(event.metric)) {
            next(event);
            return;
          }
          average = (1 - r) * average + r * event.metric;
          next({ ...event, metric: average });
        };
      },
  }),

  qos: defineAction({
    takes: "any",
    params: z.strictObject({
      levels: z.array(z.union([name, z.number()], { error: LEVELS })).refine(alternates, LEVELS),
    }),
    shorthand: "levels",
    compile({ levels }) {
      const states = levels.filter((one) => typeof one === "string");
      const thresholds = levels.filter((one) => typeof one === "number");
      return mapping((event) => {
        if (!hasMetric(event)) return event;
        return { ...event, state: states[thresholds.findLastIndex((threshold) => event.metric >= threshold) + 1] };
      });
    },
  }),
};
