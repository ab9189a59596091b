import type { Aggregator } from "../../aggregate/aggregator.js";
import type { Block } from "../../base/bytes/block.js";
import * as batch from "./batch.js";
import * as cutting from "./cut-lines.js";
import * as grammar from "./line.js";
import type { Shortcuts } from "./shortcuts.js";

// An import is looked up at each use, while a constant of this module is compiled in.
const { columns, filled, MAX_LINES } = batch;
const { cutLines } = cutting;
const { COUNTER, GAUGE, TIMER } = grammar;

/**
 * Takes known lines into the aggregator, a batch at a time, and hands every other line to the full parser. Samples are
 * added type by type, which spares a branch that no processor could predict. Those of one series keep their order.
 */
export class FastPath {
  /** Lines that were taken here. */
  lines = 0;
  signMeansDelta = true;

  constructor(
    private readonly aggregator: Aggregator,
    private readonly shortcuts: Shortcuts,
    private readonly parse: (block: Block, start: number) => void,
  ) {}

  /** The last lines wait for `settle`, and their bytes must stay until then. */
  add(block: Block, start: number, end: number): void {
    while ((start = cutLines(block, start, end)) < end) this.settle(block);
  }

  /** Finishes the lines that wait. All are from `block`. */
  settle(block: Block): void {
    const { shortcuts } = this;
    const count = filled.lines;
    filled.lines = 0;
    shortcuts.guess(count);
    for (let line = 0; line < count;) {
      const missed = shortcuts.match(line, count);
      if (missed > line) this.addMatched(block, missed - line);
      line = missed;
      if (line === count || shortcuts.search(line)) continue;
      shortcuts.missed = line;
      this.parse(block, columns.starts[line++]!);
      shortcuts.missed = -1;
    }
  }

  private addMatched(block: Block, count: number): void {
    const { countByType } = columns;
    this.lines += count;
    if (countByType[COUNTER]! > 0) this.addCounters(block);
    if (countByType[GAUGE]! > 0) this.setGauges(block);
    if (countByType[TIMER]! > 0) this.addTimers(block);
  }

  private addCounters(block: Block): void {
    const { values, slots, weights, linesByType } = columns;
    const { counters } = this.aggregator;
    for (let at = COUNTER * MAX_LINES, end = at + takeCount(COUNTER); at < end; at++) {
      const line = linesByType[at]!;
      if (!counters.add(slots[line]!, values[line]! * weights[line]!)) this.giveBack(block, line);
    }
  }

  private setGauges(block: Block): void {
    const { values, signs, slots, linesByType } = columns;
    const { gauges } = this.aggregator;
    for (let at = GAUGE * MAX_LINES, end = at + takeCount(GAUGE); at < end; at++) {
      const line = linesByType[at]!;
      if (!gauges.set(slots[line]!, values[line]!, signs[line] === 1 && this.signMeansDelta))
        this.giveBack(block, line);
    }
  }

  private addTimers(block: Block): void {
    const { values, slots, weights, linesByType } = columns;
    const { timers } = this.aggregator;
    for (let at = TIMER * MAX_LINES, end = at + takeCount(TIMER); at < end; at++) {
      const line = linesByType[at]!;
      // A histogram may be negative and a timer may not. That is rare enough to leave to the full parser.
      if (values[line]! < 0 || !timers.add(slots[line]!, values[line]!, weights[line]!)) this.giveBack(block, line);
    }
  }

  /** A sample that was refused has changed nothing, so the full parser can try it again and report it. */
  private giveBack(block: Block, line: number): void {
    this.lines--;
    this.parse(block, columns.starts[line]!);
  }
}

function takeCount(type: number): number {
  const count = columns.countByType[type]!;
  columns.countByType[type] = 0;
  return count;
}
