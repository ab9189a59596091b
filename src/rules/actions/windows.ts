// Actions that gather events into lists. None gives an empty list.
import { z } from "zod";
import { toSeconds } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import { defineAction, type Room } from "../action.js";
import { endOfPeriod, openPeriods, ticker } from "./periods.js";
import { count, dropLate, period, remembered } from "./shared.js";

function insertByTime(events: StreamEvent[], event: StreamEvent): void {
  events.splice(events.findLastIndex(({ time }) => time <= event.time) + 1, 0, event);
}

/** Takes events off the front, up to the first that `stays`. */
function evict(events: StreamEvent[], room: Room, stays: (event: StreamEvent) => boolean): void {
  const first = events.findIndex(stays);
  room.release(events.splice(0, first < 0 ? events.length : first).length);
}

export const WINDOW_ACTIONS = {
  "fixed-time-window": defineAction({
    gives: "list",
    params: z.strictObject({ duration: period, aligned: z.boolean().default(false) }),
    shorthand: "duration",
    compile({ duration, aligned }, step) {
      const seconds = remembered(duration, step);
      return (next, fork) => {
        const room = fork.room();
        const close = (events: StreamEvent[]): void => {
          room.release(events.length);
          if (events.length > 0) next(events);
        };
        const windowOf = openPeriods<StreamEvent[]>({ seconds, aligned, empty: () => [], close }, fork, step);
        return (event) => {
          const events = windowOf(event);
          if (events && room.take()) events.push(event);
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
        const room = fork.room();
        const events: StreamEvent[] = [];
        let start = -Infinity;
        return (event) => {
          start = Math.max(start, event.time - seconds);
          if (event.time <= start) {
            dropLate(step);
            return;
          }
          evict(events, room, ({ time }) => time > start);
          if (!room.take()) return;
          insertByTime(events, event);
          next([...events]);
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
        const room = fork.room();
        const events: StreamEvent[] = [];
        const start = ticker(every, fork, (now) => {
          evict(events, room, ({ time }) => time >= now - seconds);
          const within = events.filter(({ time }) => time < now);
          if (within.length > 0) next(within);
          evict(events, room, ({ time }) => time >= now + every - seconds);
          return events.length > 0;
        });
        return (event) => {
          if (event.time < endOfPeriod(fork.now, every) - seconds) {
            dropLate(step);
            return;
          }
          if (room.take()) insertByTime(events, event);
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
        const room = fork.room();
        const events: StreamEvent[] = [];
        // Dropped events count too, or a window that met a limit would never close.
        let seen = 0;
        return (event) => {
          if (room.take()) events.push(event);
          if (++seen < size) return;
          seen = 0;
          room.release();
          if (events.length > 0) next(events.splice(0));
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
        const room = fork.room();
        let events: readonly StreamEvent[] = [];
        return (event) => {
          if (events.length < size && room.take()) events = [...events, event];
          else if (events.length > 0) events = [...events.slice(1), event];
          else return;
          next(events);
        };
      },
  }),
};
