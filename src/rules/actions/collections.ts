// Actions that take the lists of a window.
import { z } from "zod";
import type { StreamEvent } from "../../model/event.js";
import { defineAction, type AnyAction, type EventList } from "../action.js";
import { count, hasMetric, type Measured } from "./shared.js";
import { Summary, summaryOf, type Summarized } from "./summary.js";

/** 100 × 0.29 is a little less than 29. */
const ROUNDING = 1e-9;

const rising = (a: Measured, b: Measured): number => a.metric - b.metric;

/** `fold` gives nothing for a list that has no answer. */
function folding(fold: (summary: Summary, now: number) => StreamEvent | false): AnyAction {
  return defineAction({
    takes: "list",
    gives: "event",
    folds: true,
    compile: () => (next, fork) => (list) => {
      const event = fold(summaryOf(list), fork.now);
      if (event) next(event);
    },
  });
}

function ranking(order: (a: Measured, b: Measured) => number): AnyAction {
  return defineAction({
    takes: "list",
    params: z.strictObject({ "nb-events": count }),
    shorthand: "nb-events",
    compile: (params) => (next) => (list) => {
      const best = list.filter(hasMetric).sort(order).slice(0, params["nb-events"]);
      if (best.length > 0) next(best);
    },
  });
}

/** An empty list whose count still has the host and service of those that were counted before. */
function noneOf(list: EventList): Summarized {
  const summary = new Summary();
  summary.newestOfAll = summaryOf(list).newestOfAll;
  return Object.defineProperty([], "summary", { value: summary });
}

export const COLLECTION_ACTIONS = {
  "coll-max": folding(({ measured, max }) => measured > 0 && max),
  "coll-min": folding(({ measured, min }) => measured > 0 && min),
  "coll-sum": folding(({ measured, newest, sum }) => measured > 0 && { ...newest, metric: sum }),
  "coll-mean": folding(({ measured, newest, sum }) => measured > 0 && { ...newest, metric: sum / measured }),
  "coll-rate": folding(
    ({ measured, newest, oldest, sum }) =>
      measured > 0 && { ...newest, metric: sum / (newest.time - oldest.time || 1) },
  ),
  "coll-count": folding(({ count: metric, newestOfAll }, time) => ({ time, ...newestOfAll, metric })),
  "coll-increase": folding(
    ({ measured, newest, oldest }) =>
      measured > 1 && newest.metric >= oldest.metric && { ...newest, metric: newest.metric - oldest.metric },
  ),

  "coll-quotient": defineAction({
    takes: "list",
    gives: "event",
    compile: (_params, step) => (next) => (list) => {
      const [first, ...divisors] = list;
      // To leave one out would change what is divided by what.
      if (!first || !hasMetric(first) || !divisors.every(hasMetric)) return;
      if (divisors.some(({ metric }) => metric === 0)) {
        step.drop("zero_divisor", "it would divide by zero");
        return;
      }
      next({ ...first, metric: divisors.reduce((quotient, { metric }) => quotient / metric, first.metric) });
    },
  }),

  "coll-percentiles": defineAction({
    takes: "list",
    gives: "event",
    params: z.strictObject({ points: z.array(z.number().min(0).max(1)).min(1).max(100) }),
    shorthand: "points",
    compile:
      ({ points }) =>
      (next) =>
      (list) => {
        const sorted = list.filter(hasMetric).sort(rising);
        for (const point of points) {
          const event = sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * point + ROUNDING))];
          if (event) next({ ...event, attributes: { ...event.attributes, quantile: String(point) } });
        }
      },
  }),

  "coll-top": ranking((a, b) => rising(b, a)),
  "coll-bottom": ranking(rising),

  "coll-where": defineAction({
    takes: "list",
    params: z.strictObject({ condition: z.string(), "keep-empty": z.boolean().default(false) }),
    shorthand: "condition",
    compile({ condition, "keep-empty": keepsEmpty }, step) {
      const holds = step.condition(condition);
      return (next) => (list) => {
        const kept = list.filter((event) => holds(event));
        if (kept.length > 0) next(kept);
        else if (keepsEmpty) next(noneOf(list));
      };
    },
  }),

  sflatten: defineAction({
    takes: "list",
    gives: "event",
    compile: () => (next) => (list) => {
      for (const event of list) next(event);
    },
  }),
};
