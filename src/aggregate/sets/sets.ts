import { withRoom } from "../../base/bytes/grow.js";
import type { Key } from "../../base/bytes/key.js";
import { KeyTable, MISSING } from "../../base/bytes/key-table.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import type { Closed, Closing } from "../closed.js";
import { heaviestSlots } from "../heaviest.js";
import { SeriesTable } from "../series-table.js";
import { HyperLogLog, HYPERLOGLOG_BYTES } from "./hyperloglog.js";

/** A smaller set takes less memory than its sketch would. */
const MIN_MEMBERS_TO_SKETCH = 512;
const SKETCHED = -1;

/** Counts distinct members. All sets of a window share one table, keyed by slot and member. */
export class Sets {
  readonly series: SeriesTable;
  budgetBytes = Infinity;
  /** How many times a set has moved to a sketch. */
  sketched = 0;
  private sizes = new Int32Array(64);
  private members = new KeyTable();
  private sketches = new Map<number, HyperLogLog>();
  private refusalsBeforeRetry = 0;

  constructor(limit: SeriesLimit) {
    this.series = new SeriesTable(limit, (slot) => (this.sizes = withRoom(this.sizes, slot + 1)));
  }

  /** `member` must begin with the slot. False when the memory budget has no room for it. */
  add(slot: number, member: Key): boolean {
    this.series.touched[slot] = 1;
    if (this.sizes[slot] === SKETCHED) {
      this.sketches.get(slot)!.add(member.words, 1, member.length);
    } else if (this.members.get(member) === MISSING) {
      if (this.members.bytes >= this.budgetBytes) return this.sketchHeaviest() && this.add(slot, member);
      this.members.add(member, slot);
      this.sizes[slot]!++;
    }
    return true;
  }

  /** Every sketch of the open window, and every member outside one, with its slot. */
  *contents(): Generator<[slot: number, content: HyperLogLog | Int32Array]> {
    const { members, sketches } = this;
    yield* sketches;
    for (const record of members.records()) {
      const key = members.keyAt(record);
      yield [key[0]!, key.subarray(1)];
    }
  }

  /** The set must have no members yet. */
  restoreSketch(slot: number, sketch: HyperLogLog): void {
    this.series.touched[slot] = 1;
    this.sizes[slot] = SKETCHED;
    this.sketches.set(slot, sketch);
  }

  closeWindow({ seconds, expireAfterSeconds, namespace }: Closing): Closed {
    const { series, sizes, sketches } = this;
    this.sizes = new Int32Array(sizes.length);
    this.members = new KeyTable();
    this.sketches = new Map();
    this.refusalsBeforeRetry = 0;
    const sizeAt = (slot: number): number => sketches.get(slot)?.estimate() ?? sizes[slot]!;
    return {
      series,
      due: series.closeWindow(seconds, expireAfterSeconds),
      heads: [namespace.set.head],
      figures: (slot) => ({ kind: "set", value: sizeAt(slot) }),
      report: (slot, write) => write(namespace.set, sizeAt(slot)),
    };
  }

  /** Moves the largest sets to sketches until half of the members are gone. False when no set can move. */
  private sketchHeaviest(): boolean {
    if (this.refusalsBeforeRetry-- > 0) return false;
    const { sizes, sketches } = this;
    const room = Math.floor(this.budgetBytes / HYPERLOGLOG_BYTES) - sketches.size;
    const heaviest = heaviestSlots(sizes, MIN_MEMBERS_TO_SKETCH, room);
    if (heaviest.length === 0) {
      // Looking costs a pass over all sets, which must not be paid for each member.
      this.refusalsBeforeRetry = sizes.length;
      return false;
    }
    for (let freed = 0; heaviest.length > 0 && 2 * freed < this.members.size; this.sketched++) {
      const slot = heaviest.pop()!;
      freed += sizes[slot]!;
      sizes[slot] = SKETCHED;
      sketches.set(slot, new HyperLogLog());
    }
    this.members.removeWhere((slot, record) => {
      if (sizes[slot] !== SKETCHED) return false;
      const key = this.members.keyAt(record);
      sketches.get(slot)!.add(key, 1, key.length);
      return true;
    });
    return true;
  }
}
