// Listing and deleting series. Samples, flushes and expiry go on between the parts of a reply, so no slot is kept
// from one part to the next.
import { inspect } from "node:util";
import type { Aggregator } from "../aggregate/aggregator.js";

export type Kind = "counters" | "timers" | "gauges";

const SLOTS_PER_PART = 500;
const CHARACTERS_PER_PART = 32_768;
/** Enough that `inspect` gives each a line of its own. */
const ENTRIES_PER_PART = 20;
/** `inspect` shows 100, and looks at one more to choose how to align them. */
const SHOWN_SAMPLES = 101;

/** The open window, as Node prints an object. */
export function* listSeries(aggregator: Aggregator, kind: Kind): Generator<string> {
  const { series } = aggregator[kind];
  const seconds = aggregator.intervalSeconds;
  const entries: [string, unknown][] = [];
  let opening = "{";
  for (let slot = 0; slot < series.slotCount; slot++) {
    if (series.isDue(slot, seconds)) entries.push([series.seriesAt(slot), valueAt(aggregator, kind, slot)]);
    // Some are held back, so that the last part is not so short as to be printed on one line.
    if (entries.length === 2 * ENTRIES_PER_PART) {
      yield opening + printLines(entries.splice(0, ENTRIES_PER_PART));
      opening = ",";
    } else if (slot % SLOTS_PER_PART === 0) yield "";
  }
  yield `${opening}${inspect(Object.fromEntries(entries)).slice(1)}\n`;
}

/** Numbers stand in for the names: V8 keeps every key of an object in one table, and stands still while that grows. */
function printLines(entries: readonly [string, unknown][]): string {
  return inspect(Object.fromEntries(entries.map(([, value], index) => [`k${index}`, value])))
    .slice(1, -2)
    .replace(/(?<=^ {2})k(\d+)/gm, (_, index) => {
      const [name] = entries[Number(index)]!;
      return /^[a-z_]\w*$/i.test(name) ? name : inspect(name);
    });
}

function valueAt({ counters, gauges, timers }: Aggregator, kind: Kind, slot: number): number | number[] {
  if (kind === "timers") return timers.firstSamples(slot, SHOWN_SAMPLES);
  return kind === "counters" ? counters.sumAt(slot) : gauges.valueAt(slot);
}

/** Each pattern is a series, or a folder of them that ends in `.*`. */
export function* deleteSeries(aggregator: Aggregator, kind: Kind, patterns: readonly string[]): Generator<string> {
  const type = aggregator[kind];
  const { series } = type;
  const seconds = aggregator.intervalSeconds;
  const remove = (slot: number | undefined, start: string): string => {
    if (slot === undefined || !series.isDue(slot, seconds) || !series.seriesAt(slot).startsWith(start)) return "";
    type.discard(slot);
    return `deleted: ${series.seriesAt(slot)}\n`;
  };

  for (const pattern of patterns) {
    let text = remove(series.find(pattern), pattern);
    let isFound = text !== "";
    for (let slot = 0; pattern.endsWith(".*") && slot < series.slotCount; slot++) {
      text += remove(slot, pattern.slice(0, -1));
      isFound ||= text !== "";
      if (slot % SLOTS_PER_PART !== 0 && text.length < CHARACTERS_PER_PART) continue;
      yield text;
      text = "";
    }
    yield isFound ? text : `metric ${pattern} not found\n`;
  }
}
