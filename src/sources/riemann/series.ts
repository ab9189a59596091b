import type { StreamEvent } from "../../event.js";
import type { Namer, Refusal } from "../../naming/namer.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import type { Steps } from "../../slices.js";

const MAX_CACHED_CHARACTERS = 8_000_000;
const ENTRY_CHARACTERS = 50;
const SERIES_PER_STEP = 1000;

/** The paths of Riemann's events, and their places in the series limit. */
export class SeriesTable {
  /** When each path was last seen, on `performance.now()`. */
  private readonly held = new Map<string, number>();
  private readonly names = new Map<string, string | Refusal>();
  private cachedCharacters = 0;

  constructor(
    private namer: Namer,
    private readonly limit: SeriesLimit,
  ) {}

  get size(): number {
    return this.held.size;
  }

  heldNames(): Iterable<string> {
    return this.held.keys();
  }

  rename(namer: Namer): void {
    this.namer = namer;
    this.forgetNames();
  }

  admit(event: StreamEvent, now: number): string | Refusal {
    const path = this.pathOf(event);
    if (typeof path !== "string") return path;
    const refusal = this.held.has(path) ? undefined : this.limit.admit(path);
    if (!refusal) this.held.set(path, now);
    return refusal ?? path;
  }

  *expire(seenBefore: number): Steps {
    let looked = 0;
    for (const [path, seenAt] of this.held) {
      if (seenAt < seenBefore && this.held.delete(path)) this.limit.release(path);
      if (++looked % SERIES_PER_STEP === 0) yield;
    }
  }

  private pathOf({ host = "", service = "" }: StreamEvent): string | Refusal {
    const key = `${host.length}:${host}${service}`;
    let path = this.names.get(key);
    if (path !== undefined) return path;
    if ((this.cachedCharacters += key.length + ENTRY_CHARACTERS) > MAX_CACHED_CHARACTERS) this.forgetNames();
    this.names.set(key, (path = this.namer.hostPath(host, service.split(/[\s.]+/))));
    return path;
  }

  private forgetNames(): void {
    this.names.clear();
    this.cachedCharacters = 0;
  }
}
