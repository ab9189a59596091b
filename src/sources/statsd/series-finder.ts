import type { Aggregator } from "../../aggregate/aggregator.js";
import type { SeriesTable } from "../../aggregate/series-table.js";
import type { Block } from "../../base/bytes/block.js";
import { KeyTable, MISSING } from "../../base/bytes/key-table.js";
import { RecordTable } from "../../base/bytes/record-table.js";
import type { Steps } from "../../base/slices.js";
import type { Refusal } from "../../naming/namer.js";
import { RefusalCache } from "../../naming/refusal-cache.js";
import { TYPE_BITS, TYPE_MASK } from "./batch.js";
import { COUNTER, GAUGE, HISTOGRAM, SET, TIMER, type Line } from "./line.js";
import type { NameSeries } from "./series-name.js";
import type { Shortcuts } from "./shortcuts.js";
import type { StrippedNames } from "./stripped-names.js";

/** Stands in for the type of a counter or gauge that brings its own time. */
export const STAMPED = 7;

/** Clients vary their sample rates and the order of their tags, so a series may have several spellings. */
const SPELLINGS_PER_SERIES = 4;
const SPARE_SPELLINGS = 100_000;
const MAX_CACHE_BYTES = 128 << 20;

/**
 * Finds the slot for a line that the full parser has read, and remembers the answer by the line's bytes, so that
 * cleaning and rules run once. All three tables are caches: a spelling that is in none of them is only slower.
 */
export class SeriesFinder {
  /** For lines that have no shortcut: packed ones, sets, and those whose tail keeps changing. */
  private known = new KeyTable();
  private readonly refused = new RefusalCache();
  private readonly tables: ReadonlyMap<number, SeriesTable>;

  constructor(
    { counters, gauges, timers, sets, stamped }: Aggregator,
    private readonly shortcuts: Shortcuts,
    private nameSeries: NameSeries,
    private stripped?: StrippedNames,
  ) {
    this.tables = new Map([
      [COUNTER, counters.series],
      [GAUGE, gauges.series],
      [TIMER, timers.series],
      [SET, sets.series],
      [STAMPED, stamped],
    ]);
  }

  find(block: Block, line: Line, sampleType: number): number | Refusal {
    const type = sampleType === HISTOGRAM ? TIMER : sampleType;
    line.spelling.add(type);
    const known = this.known.get(line.spelling);
    const found = known === MISSING ? this.open(block, line, type) : known >> TYPE_BITS;
    if (known !== MISSING) this.learnShortcut(line, type, known >> TYPE_BITS);
    line.spelling.length--;
    return found;
  }

  /** Forgets every spelling. The series stay, and those that no line stands for any more expire. */
  renameBy(nameSeries: NameSeries, stripped?: StrippedNames): void {
    this.stripped = stripped;
    this.nameSeries = nameSeries;
    this.known = new KeyTable();
    this.shortcuts.table = new RecordTable();
    this.refused.clear();
  }

  /** Removes the spellings of expired series, since their slots will stand for others. */
  *forget(series: SeriesTable, gone: Uint8Array): Steps {
    const [type] = [...this.tables].find(([, table]) => table === series)!;
    const isGone = (value: number): boolean => (value & TYPE_MASK) === type && gone[value >> TYPE_BITS] === 1;
    // In this order, since a known spelling that comes between two steps makes a shortcut.
    yield* this.known.removeWhere(isGone);
    yield* this.shortcuts.table.removeWhere(isGone);
    this.stripped?.forget(type, gone);
  }

  /** For after the aggregator has made room. */
  tidy(): void {
    // Spellings that come only once, such as those with a request id in a dropped tag, would fill a table for good.
    const isClogged = ({ size, bytes }: RecordTable): boolean =>
      (size > SPARE_SPELLINGS || bytes > MAX_CACHE_BYTES) && size > SPELLINGS_PER_SERIES * this.seriesCount();
    if (isClogged(this.known)) this.known = new KeyTable();
    if (isClogged(this.shortcuts.table)) this.shortcuts.table = new RecordTable();
    this.refused.retry();
  }

  private open(block: Block, line: Line, type: number): number | Refusal {
    const refusal = this.refused.get(line.spelling);
    if (refusal) return refusal;

    const table = this.tables.get(type)!;
    const { size } = table;
    const series = this.nameSeries(block.bytes, line);
    const slot = typeof series === "string" ? table.open(series) : series;
    if (typeof slot !== "number") return this.refused.add(line.spelling, slot);
    this.stripped?.claim(block.bytes, line, type, slot, series as string);
    // Most series only ever come in the form that they first came in, and then the shortcut is all that they need.
    const isServed = this.learnShortcut(line, type, slot) && table.size > size;
    if (!isServed && !this.isFull(this.known)) this.known.add(line.spelling, (slot << TYPE_BITS) | type);
    return slot;
  }

  private learnShortcut(line: Line, type: number, slot: number): boolean {
    return (
      this.shortcuts.canLearn(line) &&
      !this.isFull(this.shortcuts.table) &&
      this.shortcuts.learn(type, slot, 1 / line.rates[0]!)
    );
  }

  private isFull({ size, bytes }: RecordTable): boolean {
    if (bytes > MAX_CACHE_BYTES) return true;
    return size > SPARE_SPELLINGS && size > SPELLINGS_PER_SERIES * this.seriesCount() + SPARE_SPELLINGS;
  }

  private seriesCount(): number {
    let count = 0;
    for (const { size } of this.tables.values()) count += size;
    return count;
  }
}
