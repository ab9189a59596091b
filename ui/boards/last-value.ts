import type { Series } from "../answers.js";

/** The store's coarsest by default. Of a longer step, as `summarize` makes, one wants the total so far. */
const LONGEST_AWAITED_STEP = 600;
/** A value is old once both have passed without another. */
const OLD_AFTER = { steps: 3, seconds: 180 };

interface LastValue {
  readonly value: number;
  readonly time: number;
  /** For how many seconds none has followed it, if that is long. */
  readonly silence: number | undefined;
}

/** It passes over a step that is still being filled, in which a sum lacks some of its series. */
export function lastValue(points: Series["datapoints"], now: number): LastValue | undefined {
  const end = points.at(-1)?.[1] ?? 0;
  const step = end - (points.at(-2)?.[1] ?? end);
  const isFilling = step <= LONGEST_AWAITED_STEP && end + step > now;
  const [value, time] = points.findLast(([own, at]) => own !== null && !(isFilling && at === end)) ??
    points.at(-1) ?? [null, 0];
  if (value === null) return undefined;
  const isOld = end - time > Math.max(OLD_AFTER.steps * step, OLD_AFTER.seconds);
  return { value, time, silence: isOld ? end - time : undefined };
}
