import { withRoom } from "../../base/bytes/grow.js";
import type { Key } from "../../base/bytes/key.js";
import { runAtOnce } from "../../base/slices.js";
import type { SeriesLimit } from "../../naming/series-limit.js";
import type { Closed, Closing } from "../closed.js";
import { emptied } from "../emptied.js";
import { heaviestSlots } from "../heaviest.js";
import { SeriesTable } from "../series-table.js";
import { HyperLogLog, HYPERLOGLOG_BYTES } from "./hyperloglog.js";
import { Members } from "./members.js";

/** A smaller set takes less memory than its sketch would. */
const MIN_MEMBERS_TO_SKETCH = 512;
const SKETCHED = -1;

/** Counts distinct members. */
export class Sets {
  readonly series: SeriesTable;
  budgetBytes = Infinity;
  /** How many times a set has moved to a sketch. */
  sketched = 0;
  private sizes = new Int32Array(64);
  private closedSizes = new Int32Array(0);
  private members = new Members();
  private refusalsBeforeRetry = 0;

  constructor(limit: SeriesLimit) {
    this.series = new SeriesTable(limit, (slot) => (this.sizes = withRoom(this.sizes, slot + 1)));
  }

  /** `member` must begin with the slot. False when the memory budget has no room for it. */
  add(slot: number, member: Key): boolean {
    this.series.touched[slot] = 1;
    const { members } = this;
    if (this.sizes[slot] === SKETCHED) {
      members.sketches.get(slot)!.add(member.words, 1, member.length);
      return true;
    }
    const hash = member.hash();
    if (members.has(member, hash)) return true;
    if (members.bytes >= this.budgetBytes)
      return (members.moveSome() || this.sketchHeaviest()) && this.add(slot, member);
    members.add(member, hash, slot);
    this.sizes[slot]!++;
    return true;
  }

  /** Every sketch of the open window, and every member outside one, with its slot. */
  *contents(): Generator<[slot: number, content: HyperLogLog | Int32Array]> {
    const { members } = this;
    runAtOnce(members.moveAll());
    yield* members.sketches;
    for (const key of members.keys()) yield [key[0]!, key.subarray(1)];
  }

  /** The sketch takes in what the set holds. */
  restoreSketch(slot: number, sketch: HyperLogLog): void {
    this.series.touched[slot] = 1;
    this.sizes[slot] = SKETCHED;
    this.members.sketches.get(slot)?.addTo(sketch);
    this.members.startSketch(slot, sketch);
  }

  closeWindow({ ageSeconds, expireAfterSeconds, namespace }: Closing): Closed {
    const { series, sizes, members } = this;
    this.sizes = emptied(this.closedSizes, sizes.length);
    this.closedSizes = sizes;
    this.members = new Members();
    this.refusalsBeforeRetry = 0;
    const sizeAt = (slot: number): number => members.sketches.get(slot)?.estimate() ?? sizes[slot]!;
    return {
      series,
      due: series.closeWindow(ageSeconds, expireAfterSeconds),
      heads: [namespace.set.head],
      prepare: (slot) => (sizes[slot] === SKETCHED ? members.moveAll() : undefined),
      figures: (slot) => ({ kind: "set", value: sizeAt(slot) }),
      report: (slot, into) => into.add(namespace.set, sizeAt(slot)),
    };
  }

  /** Gives the largest sets sketches, for half of all members. False when no set can have one. */
  private sketchHeaviest(): boolean {
    if (this.refusalsBeforeRetry-- > 0) return false;
    const { sizes, members } = this;
    const room = Math.floor(this.budgetBytes / HYPERLOGLOG_BYTES) - members.sketches.size;
    const heaviest = heaviestSlots(sizes, MIN_MEMBERS_TO_SKETCH, room);
    if (heaviest.length === 0) {
      // Looking costs a pass over all sets, which must not be paid for each member.
      this.refusalsBeforeRetry = sizes.length;
      return false;
    }
    for (let freed = 0; heaviest.length > 0 && 2 * freed < members.size; this.sketched++) {
      const slot = heaviest.pop()!;
      freed += sizes[slot]!;
      sizes[slot] = SKETCHED;
      members.startSketch(slot, new HyperLogLog());
    }
    return true;
  }
}
