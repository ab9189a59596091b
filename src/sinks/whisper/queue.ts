import type { Point } from "../../model/point.js";
import type { Batch } from "../../store/writer.js";

/** Small enough for the thread to answer often even while it makes a file for each. */
const BATCH_POINTS = 250;
/** Enough that the thread does not idle while an answer waits for its turn. */
const MAX_POSTED = 8;
/** About what a point takes in the heap beside the text of its path. */
const POINT_OVERHEAD_BYTES = 80;

interface Entry {
  readonly batch: Batch;
  bytes: number;
}

/** Points on their way to the thread. A batch stays until it is answered, so that a new thread can take it over. */
export class BatchQueue {
  points = 0;
  bytes = 0;
  private readonly posted: Entry[] = [];
  private readonly waiting: Entry[] = [];

  add(points: readonly Point[]): void {
    let entry = this.waiting.at(-1);
    for (const { path, value, time } of points) {
      if (!entry || entry.batch.paths.length === BATCH_POINTS) {
        this.waiting.push((entry = { batch: { paths: [], values: [], times: [] }, bytes: 0 }));
      }
      entry.batch.paths.push(path);
      entry.batch.values.push(value);
      entry.batch.times.push(time);
      entry.bytes += path.length + POINT_OVERHEAD_BYTES;
      this.bytes += path.length + POINT_OVERHEAD_BYTES;
    }
    this.points += points.length;
  }

  /** Drops the oldest that wait, and gives the number of their points. */
  trimTo(bytes: number): number {
    let dropped = 0;
    while (this.bytes > bytes && this.waiting.length > 0) dropped += this.release(this.waiting.shift());
    return dropped;
  }

  /** Undefined while there is none, or the thread has enough. */
  nextToPost(): Batch | undefined {
    const entry = this.posted.length < MAX_POSTED ? this.waiting.shift() : undefined;
    if (entry) this.posted.push(entry);
    return entry?.batch;
  }

  /** Lets go of the batch that was posted first, and gives the number of its points. */
  settle(): number {
    return this.release(this.posted.shift());
  }

  /** Writing a point again changes nothing, so it does not matter how far a thread got. */
  takeBackPosted(): void {
    this.waiting.unshift(...this.posted.splice(0));
  }

  private release(entry: Entry | undefined): number {
    const points = entry?.batch.paths.length ?? 0;
    this.points -= points;
    this.bytes -= entry?.bytes ?? 0;
    return points;
  }
}
