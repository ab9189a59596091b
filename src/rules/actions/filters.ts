// Actions that judge each event by itself.
import { z } from "zod";
import { defineAction, type AnyAction } from "../action.js";
import { hasMetric, heard, isExpired, keeping, names } from "./shared.js";

function comparing(holds: (metric: number, n: number) => boolean): AnyAction {
  return defineAction({
    params: z.strictObject({ n: z.number() }),
    shorthand: "n",
    compile: ({ n }) => keeping((event) => hasMetric(event) && holds(event.metric, n)),
  });
}

function inState(state: string): AnyAction {
  return defineAction({ compile: () => keeping((event) => event.state === state) });
}

function byExpiry(wanted: boolean): AnyAction {
  return defineAction({
    compile: (_params, step) => (next, fork) => (event) => {
      if (isExpired(heard(event, fork), fork, step) === wanted) next(event);
    },
  });
}

export const FILTER_ACTIONS = {
  over: comparing((metric, n) => metric > n),
  under: comparing((metric, n) => metric < n),
  critical: inState("critical"),
  warning: inState("warning"),
  expired: byExpiry(true),
  "not-expired": byExpiry(false),
  "tagged-all": defineAction({
    params: z.strictObject({ tags: names }),
    shorthand: "tags",
    compile({ tags }) {
      const wanted = [tags].flat();
      return keeping((event) => wanted.every((tag) => event.tags?.includes(tag)));
    },
  }),
};
