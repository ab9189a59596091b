import type { Column } from "../../aggregate/column.js";
import type { Namespace } from "../../aggregate/namespace.js";
import type { Block } from "../../base/bytes/block.js";
import type { Arrival } from "../../insight/tail.js";
import { nameEnd } from "../../model/tags.js";
import type { Refusal } from "../../naming/namer.js";
import { COUNTER, GAUGE, HISTOGRAM, isEvent, SET, TIMER, trimEnd, type Line } from "./line.js";
import type { NameSeries } from "./series-name.js";

const MAX_SHOWN_BYTES = 1000;

/** A line that has been taken, for the live view. Undefined for a blank one. A timer's statistics stand as `*`. */
export function describeArrival(
  block: Block,
  line: Line,
  refusal: Refusal | undefined,
  { nameSeries, namespace }: { nameSeries: NameSeries; namespace: Namespace },
): Arrival | undefined {
  const { bytes } = block;
  const end = trimEnd(bytes, line.start, line.end);
  if (end === line.start) return undefined;
  const input = bytes.toString("utf8", line.start, Math.min(end, line.start + MAX_SHOWN_BYTES));
  const series = refusal || isEvent(block, line) || line.sampleCount === 0 ? undefined : nameSeries(bytes, line);
  if (typeof series !== "string") return { source: "statsd", input, paths: [], refused: refusal?.explanation };

  const columns: Record<number, (Column | undefined)[]> = {
    [COUNTER]: [namespace.counterCount, namespace.counterRate],
    [GAUGE]: [namespace.gauge],
    [SET]: [namespace.set],
    [TIMER]: [namespace.timer("*")],
    [HISTOGRAM]: [namespace.timer("*")],
  };
  const name = series.slice(0, nameEnd(series));
  const paths = [...new Set(line.types.subarray(0, line.sampleCount))]
    .flatMap((type) => columns[type] ?? [])
    .flatMap((column) => (column ? namespace.stem(column, name) + series.slice(name.length) : []));
  return { source: "statsd", input, paths: [...new Set(paths)] };
}
