import { setImmediate as nextTurn } from "node:timers/promises";

/** Long work, cut into steps of well under a millisecond. A step may yield a promise to be waited for. */
export type Steps<Result = void> = Generator<Promise<void> | undefined, Result>;

/** `node:dgram` reads only 32 datagrams per turn of the event loop, so turns must come often. */
const MIN_SLICE_MILLISECONDS = 0.15;
const MAX_SLICE_MILLISECONDS = 5;

/**
 * Runs long work without stopping reception. A slice lasts as long as the rest of the last turn took, so that under a
 * flood the work still gets half of the time, and ends.
 */
export async function runInSlices<Result>(steps: Steps<Result>): Promise<Result> {
  let deadline = performance.now() + MIN_SLICE_MILLISECONDS;
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    if (step.value) await step.value;
    const pausedAt = performance.now();
    if (pausedAt < deadline) continue;
    await nextTurn();
    const now = performance.now();
    deadline = now + Math.min(Math.max(now - pausedAt, MIN_SLICE_MILLISECONDS), MAX_SLICE_MILLISECONDS);
  }
}

/** For steps that wait for nothing, where there is no reception to keep going. */
export function runAtOnce<Result>(steps: Generator<undefined, Result>): Result {
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}

/** `Buffer.concat` in steps, since the first touch of new memory can take milliseconds for each megabyte. */
export function* concatInSteps(parts: readonly Uint8Array[]): Generator<undefined, Buffer> {
  const whole = Buffer.allocUnsafe(parts.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
    yield;
  }
  return whole;
}
