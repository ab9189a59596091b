import { runInSlices, type Steps } from "../base/slices.js";
import { NameCache } from "../naming/name-cache.js";
import type { Refusal } from "../naming/namer.js";
import type { SeriesLimit } from "../naming/series-limit.js";

const SERIES_PER_STEP = 1000;
/** A spelling that is this much longer than its path is not kept as its owner, so the series limit bounds them too. */
const MAX_EXTRA_CHARACTERS = 256;

/** For a source whose points pass straight on: their paths, and their places in the series limit. */
export class PathTable {
  /** When each path was last seen, on `performance.now()`. */
  private readonly held = new Map<string, number>();
  private readonly names = new NameCache();

  /** The spelling that was given each path last. Kept only for `onShared`. */
  private readonly owners = new Map<string, string>();

  /** `onShared` hears of a spelling that is given the path of another. */
  constructor(
    private readonly limit: SeriesLimit,
    private readonly onShared?: (path: string, spellings: [earlier: string, later: string]) => void,
  ) {}

  get size(): number {
    return this.held.size;
  }

  heldNames(): Iterable<string> {
    return this.held.keys();
  }

  /** The path for what a client sent. `name` runs only for a spelling that is not remembered. */
  admit(spelling: string, name: (spelling: string) => string | Refusal, now: number): string | Refusal {
    const known = this.names.get(spelling);
    const path = known ?? this.names.remember(spelling, name(spelling));
    if (typeof path !== "string") return path;
    const isHeld = this.held.has(path);
    const refusal = isHeld ? undefined : this.limit.admit(path);
    if (refusal) return refusal;
    this.held.set(path, now);
    if (!isHeld || known === undefined) this.claim(path, spelling);
    return path;
  }

  /** For when the naming has changed. The series stay until they expire. */
  forgetNames(): void {
    this.names.clear();
    this.owners.clear();
  }

  expire(idleMilliseconds: number): Promise<void> {
    return runInSlices(this.release(performance.now() - idleMilliseconds));
  }

  clear(): Promise<void> {
    return this.expire(-Infinity);
  }

  private claim(path: string, spelling: string): void {
    if (!this.onShared) return;
    const owner = this.owners.get(path) ?? spelling;
    if (owner !== spelling) this.onShared(path, [owner, spelling]);
    if (spelling.length <= path.length + MAX_EXTRA_CHARACTERS) this.owners.set(path, spelling);
  }

  private *release(seenBefore: number): Steps {
    let looked = 0;
    for (const [path, seenAt] of this.held) {
      if (seenAt < seenBefore && this.held.delete(path)) {
        this.owners.delete(path);
        this.limit.release(path);
      }
      if (++looked % SERIES_PER_STEP === 0) yield;
    }
  }
}
