// Actions that keep alerts few: only what lasts, and only so many.
import { z } from "zod";
import { duration } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import { defineAction, type EventList } from "../action.js";
import { comparable, swapText } from "./changed.js";
import { HeldEvents } from "./held-events.js";
import { count, dropLate, leapsTo, name, period, remembered, type Newest } from "./shared.js";

interface Stable {
  /** The value, and since when it has held. */
  readonly run: { readonly value: string | undefined; readonly time: number } | undefined;
  readonly times: Newest;
  readonly events: EventList;
}

const allowance = z.strictObject({ count, duration: period });

export const PACING_ACTIONS = {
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
          const hasLeapt = leapsTo(event, newest, seconds, fork.timeline);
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
