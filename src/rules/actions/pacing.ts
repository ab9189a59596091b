// Actions that keep alerts few: only changes, only what lasts, only so many.
import { z } from "zod";
import { duration } from "../../base/settings/values.js";
import { fieldOf, type StreamEvent } from "../../model/event.js";
import { defineAction, type Holding } from "../action.js";
import { scalar } from "../config.js";
import { bytesOfText } from "../memory.js";
import { HeldEvents } from "./held-events.js";
import { toText } from "./patch.js";
import { count, dropLate, name, period, remembered } from "./shared.js";

const SHORT_CHARACTERS = 32;

const allowance = z.strictObject({ count, duration: period });

/** As text, so that lists of tags compare by what they hold, and `init: 1` equals an attribute's "1". */
function comparable(event: StreamEvent, field: string): string | undefined {
  const value = fieldOf(event, field);
  return value === undefined ? undefined : toText(value);
}

/** A short text is part of what its fork counts for, so that a change of state gets through full windows. */
function swapText(holding: Holding, old: string | undefined, next: string | undefined): boolean {
  const bytes = (text = ""): number => (text.length > SHORT_CHARACTERS ? bytesOfText(text) : 0);
  return holding.resize(bytes(next) - bytes(old));
}

export const PACING_ACTIONS = {
  changed: defineAction({
    params: z.strictObject({ field: name, init: scalar.nullish() }),
    shorthand: "field",
    compile:
      ({ field, init }) =>
      (next, fork) => {
        const holding = fork.holding();
        let previous = init?.toString();
        return (event) => {
          const value = comparable(event, field);
          if (value === previous || !swapText(holding, previous, value)) return;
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
        const holding = fork.holding();
        const waiting = new HeldEvents(holding);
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
            waiting.evict();
            if (!swapText(holding, run?.value, value)) return;
            run = { value, since: event.time };
          }
          if (event.time - run.since >= seconds) {
            for (const held of waiting.evict()) next(held);
            next(event);
          } else waiting.push(event);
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
        const carried = new HeldEvents(fork.holding());
        let passed = 0;
        const pass = (events: StreamEvent[]): void => {
          if (passed++ === 0) timer.set(fork.now + seconds);
          next(events);
        };
        const timer = fork.timer(() => {
          passed = 0;
          if (carried.events.length > 0) pass(carried.evict());
        });
        return (event) => {
          if (passed < count) pass([event]);
          else carried.push(event);
        };
      };
    },
  }),
};
