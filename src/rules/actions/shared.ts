// The parameters and the small judgements that several families share.
import { z } from "zod";
import { duration, toSeconds, type Duration } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import { isList, type Hearing, type Item, type OwnFork, type OwnStart, type Step } from "../action.js";

export type Measured = StreamEvent & { readonly metric: number };

export const period = duration("1ms");
export const delay = duration().default(0);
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

/** An event that is held, with the time from which its ttl runs. */
export interface Heard {
  readonly event: StreamEvent;
  readonly time: number;
}

export function heard(event: StreamEvent, { timeline }: OwnFork): Heard {
  return { event, time: timeline.heardAt(event) };
}

export function isExpired({ event, time }: Heard, { now, timeline }: OwnFork, step: Step): boolean {
  return event.state === "expired" || now > timeline.endOf(time, event.ttl ?? step.defaultTtl);
}

/** When a fork's newest event was made, and when it came. */
export interface Newest {
  time: number;
  arrival: number;
}

/** A sender may hold events back for this long. */
const BUFFERED_SECONDS = 60;

/**
 * Makes an event the newest, and says whether it is further from the last than `seconds` beyond the time that really
 * passed. One such step, as of a clock that has only now been set, must not count as time in which something held.
 */
export function leapsTo({ time }: StreamEvent, newest: Newest, seconds: number, { arrival }: Hearing): boolean {
  // Where there are no arrivals, this is NaN.
  const gained = time - newest.time - (arrival - newest.arrival);
  newest.time = time;
  newest.arrival = arrival;
  return gained > Math.max(seconds, BUFFERED_SECONDS);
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
