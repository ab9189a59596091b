// Actions that gather events into lists. None gives an empty list.
import { z } from "zod";
import { toSeconds } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import { defineAction, type EventList, type Next, type OwnFork } from "../action.js";
import { HeldEvents } from "./held-events.js";
import { endOfPeriod, openPeriods, ticker, timingOf } from "./periods.js";
import { count, delay, dropLate, period, remembered } from "./shared.js";
import { summaryOf, type Summary } from "./summary.js";

/** Gives the function that passes a moving window on, after an event has joined it. */
function mover({ events }: HeldEvents, next: Next<EventList>, { feedsFold }: OwnFork): (hasOnlyGrown: boolean) => void {
  if (!feedsFold) return () => next(events.slice());
  // A fold is spared the copy, and while the window only grows, the pass over it too.
  const standIn: StreamEvent[] & { summary?: Summary } = [];
  return (hasOnlyGrown) => {
    standIn.summary = hasOnlyGrown && standIn.summary ? standIn.summary.add(events.at(-1)!) : summaryOf(events);
    next(standIn);
  };
}

export const WINDOW_ACTIONS = {
  "fixed-time-window": defineAction({
    gives: "list",
    params: z.strictObject({ duration: period, delay, aligned: z.boolean().default(false) }),
    shorthand: "duration",
    compile({ aligned, ...params }, step) {
      const timing = timingOf(params.duration, params.delay, step);
      return (next, fork) => {
        const holding = fork.holding();
        const close = (events: StreamEvent[]): void => {
          holding.free(events);
          if (events.length > 0) next(events);
        };
        const restore = (events: StreamEvent[]): StreamEvent[] => events.filter((event) => holding.take(event));
        const windowOf = openPeriods<StreamEvent[]>(
          { holding, ...timing, aligned, empty: () => [], restore, close },
          fork,
          step,
        );
        return (event) => {
          const events = windowOf(event);
          if (events && holding.take(event)) events.push(event);
        };
      };
    },
  }),

  "moving-time-window": defineAction({
    gives: "list",
    params: z.strictObject({ duration: period }),
    shorthand: "duration",
    compile({ duration }, step) {
      const seconds = remembered(duration, step);
      return (next, fork) => {
        const saved = fork.keep((): { events: EventList; time: number } => ({ events, time: start }));
        const held = new HeldEvents(fork.holding(), saved?.events);
        const { events } = held;
        const pass = mover(held, next, fork);
        let [start, hasOnlyGrown] = [saved?.time ?? -Infinity, true];
        return (event) => {
          start = Math.max(start, event.time - seconds);
          if (event.time <= start) {
            dropLate(step);
            return;
          }
          if (held.evict(({ time }) => time > start).length > 0) hasOnlyGrown = false;
          if (!held.insertByTime(event)) return;
          pass(hasOnlyGrown && events.at(-1) === event);
          hasOnlyGrown = true;
        };
      };
    },
  }),

  "sliding-time-window": defineAction({
    gives: "list",
    params: z
      .strictObject({ "window-interval": period, "flush-interval": period })
      .refine((params) => !(toSeconds(params["flush-interval"]) > toSeconds(params["window-interval"])), {
        path: ["flush-interval"],
        error: "must be at most window-interval",
      }),
    compile(params, step) {
      const seconds = remembered(params["window-interval"], step);
      const every = toSeconds(params["flush-interval"]);
      return (next, fork) => {
        const saved = fork.keep((): EventList => events);
        const held = new HeldEvents(fork.holding(), saved);
        const { events } = held;
        const start = ticker(every, fork, events.length > 0, (now) => {
          held.evict(({ time }) => time >= now - seconds);
          const within = events.filter(({ time }) => time < now);
          if (within.length > 0) next(within);
          held.evict(({ time }) => time >= now + every - seconds);
          return events.length > 0;
        });
        return (event) => {
          if (event.time < endOfPeriod(fork.now, every) - seconds) {
            dropLate(step);
            return;
          }
          held.insertByTime(event);
          start();
        };
      };
    },
  }),

  "fixed-event-window": defineAction({
    gives: "list",
    params: z.strictObject({ size: count }),
    shorthand: "size",
    compile:
      ({ size }) =>
      (next, fork) => {
        const saved = fork.keep((): { events: EventList; seen: number } => ({ events, seen }));
        const held = new HeldEvents(fork.holding(), saved?.events);
        const { events } = held;
        // Dropped events count too, or a window that met a limit would never close.
        let seen = saved?.seen ?? 0;
        return (event) => {
          held.push(event);
          if (++seen < size) return;
          seen = 0;
          if (events.length > 0) next(held.evict());
        };
      },
  }),

  "moving-event-window": defineAction({
    gives: "list",
    params: z.strictObject({ size: count }),
    shorthand: "size",
    compile:
      ({ size }) =>
      (next, fork) => {
        const saved = fork.keep((): EventList => held.events);
        const held = new HeldEvents(fork.holding(), saved);
        const pass = mover(held, next, fork);
        return (event) => {
          if (held.events.length < size && held.push(event)) pass(true);
          else if (held.slide(event)) pass(false);
        };
      },
  }),
};
