// A flush can make points faster than a disk or a peer takes them. What it gets ahead by waits in memory, where it costs
// collections and packing, and may overflow a queue. So a large flush keeps a steady pace, which depends on no sink.
import type { Steps } from "../base/slices.js";
import { sleep } from "../base/wait.js";

const POINTS_PER_MILLISECOND = 1000;
/** These go at once. */
const FREE_POINTS = 20_000;
/** A pause costs as much as some hundreds of points. */
const LEAST_PAUSE_MILLISECONDS = 8;

/** Pauses between the steps, by the number of points that they have made, for as long as `mayPause` says. */
export function* paced<Result>(steps: Steps<Result>, points: () => number, mayPause: () => boolean): Steps<Result> {
  const startedAt = performance.now();
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    yield step.value;
    const ahead = startedAt + (points() - FREE_POINTS) / POINTS_PER_MILLISECOND - performance.now();
    if (ahead >= LEAST_PAUSE_MILLISECONDS && mayPause()) yield sleep(ahead);
  }
}
