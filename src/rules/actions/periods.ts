// Cuts one fork's time into periods of one length, and closes each when its time is over.
import { toSeconds, type Duration } from "../../base/settings/values.js";
import type { StreamEvent } from "../../model/event.js";
import type { Holding, OwnFork, Step } from "../action.js";
import { dropLate } from "./shared.js";

const PERIOD_BYTES = 160;

interface Periods<Content> {
  readonly holding: Holding;
  readonly seconds: number;
  /** An event may be this many seconds late, and a period closes so long after its end. */
  readonly delay: number;
  /** Periods start at multiples of their length, and otherwise at the first event. */
  readonly aligned: boolean;
  readonly empty: () => Content;
  /** Gives saved content back, as far as there is room to hold it again. */
  readonly restore: (content: Content) => Content;
  readonly close: (content: Content, end: number) => void;
}

/** In seconds. An idle fork is kept until its last period has closed. */
export function timingOf(length: Duration, delay: Duration, step: Step): { seconds: number; delay: number } {
  step.remember(toSeconds(length) + toSeconds(delay));
  return { seconds: toSeconds(length), delay: toSeconds(delay) };
}

/** In whole microseconds, since 0.3 / 0.1 is less than 3. */
export function endOfPeriod(time: number, seconds: number, origin = 0): number {
  const [at, length, start] = [Math.round(time * 1e6), Math.round(seconds * 1e6), Math.round(origin * 1e6)];
  return (at - ((((at - start) % length) + length) % length) + length) / 1e6;
}

/**
 * Gives the content of an event's period, or undefined if that has closed or finds no room. A fork may run behind the streams' clock: its
 * host's clock is slow, or an earlier window held its events. Its periods then close later by as much.
 */
export function openPeriods<Content>(
  { holding, seconds, delay, aligned, empty, restore, close }: Periods<Content>,
  fork: OwnFork,
  step: Step,
): (event: StreamEvent) => Content | undefined {
  /** By their ends. There are several only while the clock waits for late events. */
  const open: { end: number; content: Content }[] = [];
  let origin = aligned ? 0 : undefined;
  let [newest, closedUntil, lag, due] = [-Infinity, -Infinity, 0, NaN];
  // The origin moves with the machine's clock too, so that no period is cut short when that is set.
  const saved = fork.keep(() => ({
    times: { origin, newest, closedUntil, due },
    lag,
    open: open.map(({ end, content }) => ({ time: end, content })),
  }));
  if (saved) {
    ({ origin, newest, closedUntil, due } = saved.times);
    lag = saved.lag;
    for (const { time, content } of saved.open) {
      if (holding.resize(PERIOD_BYTES))
        open.push({ end: endOfPeriod(time - seconds / 2, seconds, origin), content: restore(content) });
    }
  }

  function closeUntil(time: number): void {
    while (open[0] && open[0].end <= time) {
      const { end, content } = open.shift()!;
      closedUntil = end;
      holding.resize(-PERIOD_BYTES);
      close(content, end);
    }
  }

  function watch(): void {
    if (open[0] && open[0].end + delay + lag !== due) timer.set((due = open[0].end + delay + lag));
  }

  const timer = fork.timer(() => {
    due = NaN;
    if (open[0]) closeUntil(open[0].end);
    watch();
  });

  return ({ time }) => {
    const end = endOfPeriod(time, seconds, (origin ??= time));
    const reached = Math.min(newest, fork.now);
    if (end <= closedUntil || (end <= reached && time < reached - delay)) {
      dropLate(step);
      return undefined;
    }
    if (time >= newest) [newest, lag] = [time, Math.max(0, fork.now - time)];
    closeUntil(Math.min(time, fork.now) - delay);
    const at = open.findLastIndex((period) => period.end <= end);
    let period = open[at];
    if (period?.end !== end) {
      period = holding.resize(PERIOD_BYTES) ? { end, content: empty() } : undefined;
      if (period) open.splice(at + 1, 0, period);
    }
    watch();
    return period?.content;
  };
}

/**
 * Gives a function that starts ticks at multiples of `seconds`. They go on for as long as `tick` returns true,
 * and an outage gets only one. `isRunning` is for a step whose saved timer is set again.
 */
export function ticker(seconds: number, fork: OwnFork, isRunning: boolean, tick: (now: number) => boolean): () => void {
  const timer = fork.timer((now) => {
    isRunning = false;
    if (tick(now)) start();
  });
  function start(): void {
    if (!isRunning) timer.set(endOfPeriod(fork.timeline.backAt(fork.now), seconds));
    isRunning = true;
  }
  return start;
}
