import type { StreamEvent } from "../model/event.js";
import type { Hearing } from "./action.js";
import { Clock } from "./clock.js";
import { EventIndex, type IndexHost } from "./event-index.js";
import { inPieces, itemsIn, piecesOf, type Outage, type Piece } from "./saved.js";

const MAX_OUTAGES = 32;
/** A longer ttl is not started anew by a restart, or daily restarts would keep a missed daily job from ever showing. */
const MAX_GRACE_SECONDS = 300;

/** A clock and its index. The default streams share one, and each of the others has its own. */
export class Timeline implements Hearing {
  readonly clock: Clock;
  readonly index: EventIndex;
  arrival = -Infinity;
  private outages: readonly Outage[] = [];

  constructor(
    runtime: IndexHost & { drain(): void },
    readonly stream?: string,
  ) {
    this.clock = new Clock(() => runtime.drain());
    this.index = new EventIndex(this, runtime);
  }

  heardAt({ time }: StreamEvent): number {
    return Math.max(time, this.arrival);
  }

  endOf(heardAt: number, seconds: number): number {
    let end = heardAt + seconds;
    for (const { times } of this.outages) {
      const { from, to } = times;
      if (heardAt < to && end >= from) end = Math.max(end + to - from, to + Math.min(seconds, MAX_GRACE_SECONDS));
    }
    return end;
  }

  backAt(time: number): number {
    return this.outages.find(({ times }) => times.from <= time && time < times.to)?.times.to ?? time;
  }

  noteOutage(from: number, to: number): void {
    this.outages = [...this.outages, { times: { from, to } }].slice(-MAX_OUTAGES);
  }

  *save(): Generator<Piece> {
    const { stream, clock, outages, index } = this;
    yield { kind: "timeline", stream, time: clock.now, outages };
    yield* inPieces("indexed", stream, index.save());
  }

  restore(pieces: readonly Piece[]): void {
    const saved = piecesOf(pieces, "timeline").find(({ stream }) => stream === this.stream);
    if (saved) [this.clock.now, this.outages] = [saved.time, saved.outages];
    for (const entry of itemsIn(pieces, "indexed", this.stream)) this.index.restore(entry);
  }
}
