// The parameters and the small judgements that several families share.
import { z } from "zod";
import { duration, toSeconds, type Duration } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import { isList, type Item, type OwnStart, type Step } from "../action.js";

export type Measured = StreamEvent & { readonly metric: number };

export const period = duration("1ms");
export const count = z.int().min(1);
export const name = z.string().min(1);
export const names = z.union([name, z.array(name).min(1)], { error: "expected a name, or a list of names" });

/** In seconds. An idle fork is kept for that much longer, since its state still matters. */
export function remembered(value: Duration, step: Step): number {
  step.remember(toSeconds(value));
  return toSeconds(value);
}

export function hasMetric(event: StreamEvent): event is Measured {
  return event.metric !== undefined && !Number.isNaN(event.metric);
}

export function isExpired(event: StreamEvent, now: number, step: Step): boolean {
  return event.state === "expired" || now - event.time > (event.ttl ?? step.defaultTtl);
}

export function dropLate(step: Step): void {
  step.drop("late", "the step has moved on past its time");
}

/** Changes an event, or each event of a list. */
export function mapping(change: (event: StreamEvent) => StreamEvent): OwnStart<Item, Item> {
  return (next) => (item) => next(isList(item) ? item.map((event) => change(event)) : change(item));
}

export function keeping(holds: (event: StreamEvent) => boolean): OwnStart<StreamEvent, StreamEvent> {
  return (next) => (event) => {
    if (holds(event)) next(event);
  };
}
