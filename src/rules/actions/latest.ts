// Actions that keep the latest event of something, and give it again later.
import { z } from "zod";
import type { StreamEvent } from "../../model/event.js";
import { defineAction } from "../action.js";
import { JUST_AFTER } from "../clock.js";
import { bytesOf, bytesOfText } from "../memory.js";
import { textKey } from "../steps/define.js";
import { patched, patchSchema, toChanges } from "./patch.js";
import { ticker } from "./periods.js";
import { dropLate, heard, isExpired, names, period, remembered, type Heard } from "./shared.js";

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
        const latest = new Map<string, Heard>();
        const admit = (key: string, event: StreamEvent): boolean => {
          if (!holding.take(event)) return false;
          if (holding.resize(bytesOfKey(key))) return true;
          holding.free([event]);
          return false;
        };
        for (const [key, held] of fork.keep(() => latest) ?? []) if (admit(key, held.event)) latest.set(key, held);
        const start = ticker(seconds, fork, latest.size > 0, () => {
          for (const [key, held] of latest) {
            if (!isExpired(held, fork, step)) continue;
            latest.delete(key);
            holding.free([held.event]);
            holding.resize(-bytesOfKey(key));
          }
          if (latest.size > 0) next(Array.from(latest.values(), ({ event }) => event));
          return latest.size > 0;
        });
        return (event) => {
          const key = keyOf(event);
          const held = latest.get(key)?.event;
          if (held && event.time < held.time) {
            dropLate(step);
            return;
          }
          if (held ? holding.swap(held, event) : admit(key, event)) latest.set(key, heard(event, fork));
          start();
        };
      };
    },
  }),

  project: defineAction({
    gives: "list",
    params: z.strictObject({ conditions: z.array(z.string()).min(1).max(32), partial: z.boolean().default(false) }),
    shorthand: "conditions",
    compile({ conditions, partial }, step) {
      const tests = conditions.map((text, at) => step.condition(text, "conditions", at));
      return (next, fork) => {
        const holding = fork.holding();
        const saved = fork.keep((): (Heard | undefined)[] => latest);
        const latest = tests.map((_, at) => (holding.swap(undefined, saved?.[at]?.event) ? saved?.[at] : undefined));
        const isLive = (held?: Heard): held is Heard => held !== undefined && !isExpired(held, fork, step);
        return (event) => {
          const matched = tests.flatMap((holds, at) => (holds(event) ? [at] : []));
          if (matched.length === 0) return;
          const newer = matched.filter((at) => event.time >= (latest[at]?.event.time ?? -Infinity));
          if (newer.length === 0) {
            dropLate(step);
            return;
          }
          if (!holding.resize(newer.reduce((sum, at) => sum + bytesOf(event) - bytesOf(latest[at]?.event), 0))) return;
          for (const at of newer) latest[at] = heard(event, fork);
          // With one missing, the others would move up a place, and a quotient would be of the wrong things.
          const live = latest.filter(isLive);
          if (live.length >= (partial ? 1 : tests.length)) next(live.map((held) => held.event));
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
        const holding = fork.holding();
        const saved = fork.keep((): { last: StreamEvent | undefined; time: number } => ({ last, time: heardAt }));
        let last = holding.swap(undefined, saved?.last) ? saved?.last : undefined;
        let heardAt = saved?.time ?? 0;
        const waitFrom = (time: number): void => timer.set((heardAt = time) + seconds + JUST_AFTER);
        const timer = fork.timer((now) => {
          // Nothing is made up for a time in which the gateway was away.
          const end = fork.timeline.endOf(heardAt, seconds);
          if (end > now) timer.set(end + JUST_AFTER);
          if (end > now || !last) return;
          // The clock skips rounds when it leaps.
          const time = now - end >= seconds ? now : end;
          waitFrom(time);
          next({ ...patched(last, changes), time });
        });
        return (event) => {
          if (!last || event.time >= last.time) {
            if (holding.swap(last, event)) last = event;
            if (!last || event.state === "expired") timer.cancel();
            else waitFrom(Math.max(fork.timeline.heardAt(event), fork.now));
          }
          next(event);
        };
      };
    },
  }),
};
