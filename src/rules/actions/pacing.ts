// Actions that keep alerts few: only changes, only what lasts, only so many.
import { z } from "zod";
import { duration } from "../../base/settings/values.js";
import { fieldOf, type StreamEvent } from "../../model/event.js";
import { defineAction, type EventList, type Holding } from "../action.js";
import { scalar } from "../config.js";
import { bytesOfText } from "../memory.js";
import { HeldEvents } from "./held-events.js";
import { toText } from "./patch.js";
import { count, dropLate, leapsTo, name, period, remembered, type Newest } from "./shared.js";

const SHORT_CHARACTERS = 32;

interface Stable {
  /** The value, and since when it has held. */
  readonly run: { readonly value: string | undefined; readonly time: number } | undefined;
  readonly times: Newest;
  readonly events: EventList;
}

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
    identity: ({ field }) => field,
    compile:
      ({ field, init }) =>
      (next, fork) => {
        const holding = fork.holding();
        const initial = init?.toString();
        let previous = initial;
        const saved = fork.keep(
          () => ({ previous, isInitial: previous === initial }),
          () => initial !== undefined && previous !== initial,
        );
        if (saved && !saved.isInitial && swapText(holding, undefined, saved.previous)) previous = saved.previous;
        return (event) => {
          const value = comparable(event, field);
          if (value === previous || !swapText(holding, previous, value)) return;
          previous = value;
          fork.announce(next, event);
        };
      },
  }),

  stable: defineAction({
    params: z.strictObject({ dt: duration(), field: name }),
    compile({ dt, field }, step) {
      const seconds = remembered(dt, step);
      return (next, fork) => {
        const holding = fork.holding();
        const saved = fork.keep((): Stable => ({ run, times: { ...newest }, events: waiting.events }));
        const waiting = new HeldEvents(holding, saved?.events);
        const newest = saved?.times ?? { time: -Infinity, arrival: -Infinity };
        let run = saved && swapText(holding, undefined, saved.run?.value) ? saved.run : undefined;
        return (event) => {
          if (event.time < newest.time) {
            dropLate(step);
            return;
          }
          const hasLeapt = leapsTo(event, newest, seconds, fork);
          const value = comparable(event, field);
          if (!run || value !== run.value || hasLeapt) {
            waiting.evict();
            if (!swapText(holding, run?.value, value)) return;
            run = { value, time: event.time };
          }
          if (event.time - run.time >= seconds) {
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
      return (next, fork) => {
        const saved = fork.keep((): { time: number; passed: number } => ({ time: end, passed }));
        let [end, passed] = [saved?.time ?? -Infinity, saved?.passed ?? 0];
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
        const saved = fork.keep((): { events: EventList; passed: number } => ({ events: carried.events, passed }));
        const carried = new HeldEvents(fork.holding(), saved?.events);
        let passed = saved?.passed ?? 0;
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
