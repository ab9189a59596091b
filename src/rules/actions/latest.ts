// Actions that keep the latest event of something, and give it again later.
import { z } from "zod";
import type { StreamEvent } from "../../model/event.js";
import { defineAction } from "../action.js";
import { JUST_AFTER } from "../clock.js";
import { bytesOf, bytesOfText } from "../memory.js";
import { textKey } from "../steps/define.js";
import { patched, patchSchema, toChanges } from "./patch.js";
import { ticker } from "./periods.js";
import { dropLate, isExpired, names, period, remembered } from "./shared.js";

const bytesOfKey = (key: string): number => 64 + bytesOfText(key);

export const LATEST_ACTIONS = {
  coalesce: defineAction({
    gives: "list",
    params: z.strictObject({ duration: period, fields: names.default(["host", "service"]) }),
    shorthand: "duration",
    compile({ duration, fields }, step) {
      const seconds = remembered(duration, step);
      const keyOf = textKey([fields].flat());
      return (next, fork) => {
        const holding = fork.holding();
        const latest = new Map<string, StreamEvent>();
        const admit = (key: string, event: StreamEvent): boolean => {
          if (!holding.take(event)) return false;
          if (holding.resize(bytesOfKey(key))) return true;
          holding.free([event]);
          return false;
        };
        const start = ticker(seconds, fork, (now) => {
          for (const [key, event] of latest) {
            if (!isExpired(event, now, step)) continue;
            latest.delete(key);
            holding.free([event]);
            holding.resize(-bytesOfKey(key));
          }
          if (latest.size > 0) next([...latest.values()]);
          return latest.size > 0;
        });
        return (event) => {
          const key = keyOf(event);
          const held = latest.get(key);
          if (held && event.time < held.time) {
            dropLate(step);
            return;
          }
          if (held ? holding.swap(held, event) : admit(key, event)) latest.set(key, event);
          start();
        };
      };
    },
  }),

  project: defineAction({
    gives: "list",
    params: z.strictObject({ conditions: z.array(z.string()).min(1).max(32) }),
    shorthand: "conditions",
    compile({ conditions }, step) {
      const tests = conditions.map((text, at) => step.condition(text, "conditions", at));
      return (next, fork) => {
        const latest = tests.map((): StreamEvent | undefined => undefined);
        const holding = fork.holding();
        const isLive = (held?: StreamEvent): held is StreamEvent =>
          held !== undefined && !isExpired(held, fork.now, step);
        return (event) => {
          const matched = tests.flatMap((holds, at) => (holds(event) ? [at] : []));
          if (matched.length === 0) return;
          const newer = matched.filter((at) => event.time >= (latest[at]?.time ?? -Infinity));
          if (newer.length === 0) {
            dropLate(step);
            return;
          }
          if (!holding.resize(newer.reduce((sum, at) => sum + bytesOf(event) - bytesOf(latest[at]), 0))) return;
          for (const at of newer) latest[at] = event;
          // With one missing, the others would move up a place, and a quotient would be of the wrong things.
          if (latest.every(isLive)) next([...latest]);
        };
      };
    },
  }),

  "fill-in-last": defineAction({
    params: z.strictObject({ interval: period, update: patchSchema.default({}) }),
    shorthand: "interval",
    compile({ interval, update }, step) {
      const seconds = remembered(interval, step);
      const changes = toChanges(update);
      return (next, fork) => {
        let last: StreamEvent | undefined;
        const holding = fork.holding();
        let due = 0;
        const waitFrom = (time: number): void => timer.set((due = time + seconds) + JUST_AFTER);
        const timer = fork.timer((now) => {
          // The clock skips rounds when it leaps.
          const time = now - due >= seconds ? now : due;
          waitFrom(time);
          next({ ...patched(last!, changes), time });
        });
        return (event) => {
          if (!last || event.time >= last.time) {
            if (holding.swap(last, event)) last = event;
            if (!last || event.state === "expired") timer.cancel();
            else waitFrom(Math.max(event.time, fork.now));
          }
          next(event);
        };
      };
    },
  }),
};
