// Actions that add metrics up over periods. They hold a sum, and only the latest event.
import { z } from "zod";
import { toSeconds, type Duration } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import { defineAction, type OwnStart, type Step } from "../action.js";
import { openPeriods, timingOf } from "./periods.js";
import { delay, hasMetric, period } from "./shared.js";

interface Total {
  sum: number;
  latest?: StreamEvent;
}

function totalling(length: Duration, wait: Duration, divisor: number, step: Step): OwnStart<StreamEvent, StreamEvent> {
  const timing = timingOf(length, wait, step);
  return (next, fork) => {
    const holding = fork.holding();
    const close = ({ sum, latest }: Total, end: number): void => {
      holding.swap(latest, undefined);
      if (latest) next({ ...latest, metric: sum / divisor, time: end });
    };
    const restore = ({ sum, latest }: Total): Total => (holding.swap(undefined, latest) ? { sum, latest } : { sum });
    const totalOf = openPeriods<Total>(
      { holding, ...timing, aligned: true, empty: () => ({ sum: 0 }), restore, close },
      fork,
      step,
    );
    return (event) => {
      if (!hasMetric(event)) return;
      const total = totalOf(event);
      if (!total) return;
      const latest = total.latest && event.time < total.latest.time ? total.latest : event;
      if (!holding.swap(total.latest, latest)) return;
      total.sum += event.metric;
      total.latest = latest;
    };
  };
}

export const TOTAL_ACTIONS = {
  "aggr-sum": defineAction({
    params: z.strictObject({ duration: period, delay }),
    shorthand: "duration",
    compile: (params, step) => totalling(params.duration, params.delay, 1, step),
  }),
  rate: defineAction({
    params: z.strictObject({ interval: period, delay }),
    shorthand: "interval",
    compile: (params, step) => totalling(params.interval, params.delay, toSeconds(params.interval), step),
  }),
};
