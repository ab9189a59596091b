import { NameCache } from "../naming/name-cache.js";
import type { Refusal } from "../naming/namer.js";
import type { SeriesLimit } from "../naming/series-limit.js";
import { runInSlices, type Steps } from "../slices.js";

const SERIES_PER_STEP = 1000;

/** For a source whose points pass straight on: their paths, and their places in the series limit. */
export class PathTable {
  /** When each path was last seen, on `performance.now()`. */
  private readonly held = new Map<string, number>();
  private readonly names = new NameCache();

  constructor(private readonly limit: SeriesLimit) {}

  get size(): number {
    return this.held.size;
  }

  heldNames(): Iterable<string> {
    return this.held.keys();
  }

  /** The path for what a client sent. `name` runs only for a spelling that is not remembered. */
  admit(spelling: string, name: (spelling: string) => string | Refusal, now: number): string | Refusal {
    const path = this.names.get(spelling) ?? this.names.remember(spelling, name(spelling));
    if (typeof path !== "string") return path;
    const refusal = this.held.has(path) ? undefined : this.limit.admit(path);
    if (!refusal) this.held.set(path, now);
    return refusal ?? path;
  }

  /** For when the naming has changed. The series stay until they expire. */
  forgetNames(): void {
    this.names.clear();
  }

  expire(idleMilliseconds: number): Promise<void> {
    return runInSlices(this.release(performance.now() - idleMilliseconds));
  }

  private *release(seenBefore: number): Steps {
    let looked = 0;
    for (const [path, seenAt] of this.held) {
      if (seenAt < seenBefore && this.held.delete(path)) this.limit.release(path);
      if (++looked % SERIES_PER_STEP === 0) yield;
    }
  }
}
