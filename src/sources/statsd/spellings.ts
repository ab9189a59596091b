import type { SeriesTable } from "../../aggregate/series-table.js";
import { KeyTable, MISSING } from "../../bytes/key-table.js";
import type { Key } from "../../bytes/key.js";
import type { Refusal } from "../../naming/namer.js";
import type { Steps } from "../../slices.js";

/** Clients vary the order of their tags, so a series may have several spellings. */
const SPELLINGS_PER_SERIES = 4;
const SPARE_SPELLINGS = 100_000;
const MAX_KNOWN_BYTES = 128 << 20;
const MAX_REFUSED_BYTES = 8 << 20;
const EXPIRED_PER_STEP = 20_000;

/**
 * Remembers what the raw bytes of a name and its tags came to, for one metric type, so that cleaning and rules run
 * once. Both tables are caches: a spelling that is not in them is only slower.
 */
export class Spellings {
  /** From spelling to slot. */
  known = new KeyTable();
  /** From spelling to an index into `refusals`. Kept apart, so that a flood of junk cannot push known series out. */
  private refused = new KeyTable();
  private readonly refusals: Refusal[] = [];

  constructor(readonly series: SeriesTable) {}

  /** The slow path, for a spelling that `known` lacks. `name` gives the series that it stands for. */
  learn(spelling: Key, name: () => string | Refusal): number | Refusal {
    const index = this.refused.get(spelling);
    if (index !== MISSING) return this.refusals[index]!;

    const series = name();
    const outcome = typeof series === "string" ? this.series.open(series) : series;
    if (typeof outcome === "number") {
      if (!this.isFull()) this.known.add(spelling, outcome);
    } else {
      if (this.refused.bytes > MAX_REFUSED_BYTES) this.refused = new KeyTable();
      if (!this.refusals.includes(outcome)) this.refusals.push(outcome);
      this.refused.add(spelling, this.refusals.indexOf(outcome));
    }
    return outcome;
  }

  /** Removes expired series, each together with its spellings, since its slot will stand for another series. */
  *expire(): Steps {
    for (;;) {
      const removed = this.series.removeExpired(EXPIRED_PER_STEP);
      if (!removed) break;
      this.known.removeWhere((slot) => removed[slot] === 1);
      yield;
    }
    // Spellings that come only once, such as those with a request id in a dropped tag, would fill the table for good.
    if (this.isFull() && this.known.size > 2 * this.series.size) this.known = new KeyTable();
    // What the limit refused may find room now, also through another source's expiry.
    if (this.refusals.some(({ temporary }) => temporary)) this.forgetRefusals();
  }

  private forgetRefusals(): void {
    this.refused = new KeyTable();
    this.refusals.length = 0;
  }

  private isFull(): boolean {
    const { size, bytes } = this.known;
    return bytes > MAX_KNOWN_BYTES || size > SPELLINGS_PER_SERIES * this.series.size + SPARE_SPELLINGS;
  }
}
