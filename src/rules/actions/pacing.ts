// Actions that keep alerts few: only changes, only what lasts, only so many.
import { z } from "zod";
import { duration } from "../../base/settings/values.js";
import { fieldOf, type StreamEvent } from "../../model/event.js";
import { defineAction } from "../action.js";
import { scalar, toText } from "./patch.js";
import { count, dropLate, name, period, remembered } from "./shared.js";

const allowance = z.strictObject({ count, duration: period });

/** As text, so that lists of tags compare by what they hold, and `init: 1` equals an attribute's "1". */
function comparable(event: StreamEvent, field: string): string | undefined {
  const value = fieldOf(event, field);
  return value === undefined ? undefined : toText(value);
}

export const PACING_ACTIONS = {
  changed: defineAction({
    params: z.strictObject({ field: name, init: scalar.nullish() }),
    shorthand: "field",
    compile:
      ({ field, init }) =>
      (next) => {
        let previous = init?.toString();
        return (event) => {
          const value = comparable(event, field);
          if (value === previous) return;
          previous = value;
          next(event);
        };
      },
  }),

  stable: defineAction({
    params: z.strictObject({ dt: duration(), field: name }),
    compile({ dt, field }, step) {
      const seconds = remembered(dt, step);
      return (next, fork) => {
        const room = fork.room();
        const waiting: StreamEvent[] = [];
        let run: { value: string | undefined; since: number } | undefined;
        let newest = -Infinity;
        return (event) => {
          if (event.time < newest) {
            dropLate(step);
            return;
          }
          newest = event.time;
          const value = comparable(event, field);
          if (!run || value !== run.value) {
            run = { value, since: event.time };
            room.release(waiting.splice(0).length);
          }
          if (event.time - run.since >= seconds) {
            room.release();
            for (const held of waiting.splice(0)) next(held);
            next(event);
          } else if (room.take()) waiting.push(event);
        };
      };
    },
  }),

  throttle: defineAction({
    params: allowance,
    compile({ count, duration }, step) {
      const seconds = remembered(duration, step);
      return (next) => {
        let [end, passed] = [-Infinity, 0];
        return (event) => {
          if (event.time >= end) [end, passed] = [event.time + seconds, 0];
          if (passed++ < count) next(event);
        };
      };
    },
  }),

  rollup: defineAction({
    gives: "list",
    params: allowance,
    compile({ count, duration }, step) {
      const seconds = remembered(duration, step);
      return (next, fork) => {
        const room = fork.room();
        const carried: StreamEvent[] = [];
        let passed = 0;
        const pass = (events: StreamEvent[]): void => {
          if (passed++ === 0) timer.set(fork.now + seconds);
          next(events);
        };
        const timer = fork.timer(() => {
          passed = 0;
          room.release();
          if (carried.length > 0) pass(carried.splice(0));
        });
        return (event) => {
          if (passed < count) pass([event]);
          else if (room.take()) carried.push(event);
        };
      };
    },
  }),
};
