import type { Closed } from "./closed.js";
import type { Column } from "./column.js";
import type { Namespace } from "./namespace.js";
import { Statistics } from "./statistics.js";

/** The most levels that follow a series' name in a path, as in `histogram.bin_10`. */
const MAX_STATISTIC_LEVELS = 2;

/**
 * Keeps a path from standing twice in a flush. Two types can meet on one: in the legacy namespace, the counter
 * `gauges.x` and the gauge `x` both give `stats.gauges.x`. The type that is flushed later wins, as its write would in
 * Carbon. Remembering every path would take as much memory as the flush, so a path that lies under a later type's
 * head is traced back to the series that might write it.
 */
export class PathClaims {
  private readonly rivals = new Map<Closed, Closed[]>();
  private readonly strippedPaths = new Set<string>();

  /** `types` are in the order in which they are flushed. */
  constructor(
    private readonly types: readonly Closed[],
    private readonly namespace: Namespace,
  ) {
    const overlap = (a: Closed, b: Closed): boolean =>
      a.heads.some((one) => b.heads.some((other) => one.startsWith(other) || other.startsWith(one)));
    for (const [index, type] of types.entries()) {
      const rivals = types.slice(index + 1).filter((later) => later.due.length > 0 && overlap(type, later));
      this.rivals.set(type, rivals);
    }
  }

  /**
   * What a name must begin with for its path to be another's, or to repeat the head's last level. A path that repeats no
   * level, of a name that begins with none of these, needs no claim.
   */
  contestedStarts(type: Closed): string[] {
    const { numStats, flushStats, stripsRepeats } = this.namespace;
    const others = [numStats, ...(flushStats?.keys() ?? []), ...this.rivals.get(type)!.flatMap(({ heads }) => heads)];
    const starts = new Set<string>();
    for (const head of type.heads) {
      if (stripsRepeats && head !== "") starts.add(head.split(".").at(-2)!);
      for (const other of [...others, ...headsInside(type, head)]) {
        if (head.startsWith(other)) starts.add("");
        else if (other.startsWith(head)) starts.add(other.slice(head.length).split(".")[0]!);
      }
    }
    return [...starts];
  }

  /** The path to write a statistic to, or undefined where another series has it. */
  claim(type: Closed, column: Column, name: string, tags: string): string | undefined {
    const plain = column.head + name + column.tail;
    const stem = this.namespace.stripsRepeats ? this.namespace.stem(column, name) : plain;
    const path = stem + tags;
    if (path === this.namespace.numStats || this.namespace.flushStats?.has(path)) return undefined;
    if (stem === plain) {
      if (this.isWritten(this.rivals.get(type)!, stem, tags)) return undefined;
      return headsInside(type, column.head).some((head) => this.isUnder(type, head, stem, tags)) ? undefined : path;
    }

    // Losing a repeated level can land a path on that of any series, or on another that lost one.
    if (this.strippedPaths.has(path) || this.isWritten(this.types, stem, tags)) return undefined;
    this.strippedPaths.add(path);
    return path;
  }

  private isWritten(types: readonly Closed[], stem: string, tags: string): boolean {
    return types.some((type) => type.heads.some((head) => this.isUnder(type, head, stem, tags)));
  }

  /** Whether a series of this type writes the path, with this head. */
  private isUnder(type: Closed, head: string, stem: string, tags: string): boolean {
    if (!stem.startsWith(head)) return false;
    let name = stem.slice(head.length, stem.length - this.namespace.ending.length);
    for (let levels = 0; levels <= MAX_STATISTIC_LEVELS && name !== ""; levels++) {
      if (writes(type, name, tags, stem)) return true;
      name = name.slice(0, Math.max(name.lastIndexOf("."), 0));
    }
    return false;
  }
}

/** The prefix `stats`, stripped as a repeat, leaves `stats.stats_counts.` inside `stats.`. The inner head wins. */
function headsInside({ heads }: Closed, outer: string): string[] {
  return heads.filter((head) => head.length > outer.length && head.startsWith(outer));
}

function writes(type: Closed, name: string, tags: string, stem: string): boolean {
  const slot = type.series.find(name + tags);
  if (slot === undefined || !type.due[slot]) return false;
  const statistics = new Statistics();
  if (type.outline) type.outline(slot, statistics);
  else type.report(slot, statistics);
  return statistics.columns.some(({ head, tail }) => head + name + tail === stem);
}
