import type { Steps } from "../base/slices.js";
import type { Telemetry } from "../base/telemetry/telemetry.js";
import type { PointBatch } from "../model/point-batch.js";
import type { Closed, Figures } from "./closed.js";
import type { FlushFigures } from "./flush-stats.js";
import type { Namespace } from "./namespace.js";
import { PathClaims } from "./path-claims.js";
import { SeriesWriter } from "./series-writer.js";

const BATCH_POINTS = 500;

export interface Flush {
  readonly types: readonly Closed[];
  readonly time: number;
  readonly namespace: Namespace;
  /** Asked at the end, where the namespace has paths for them. */
  readonly ownFigures?: () => FlushFigures;
  /** Asked between batches. */
  readonly isOutOfTime?: () => boolean;
  /** Is told of each series that is written. */
  readonly observe?: ((series: string, figures: Figures) => void) | undefined;
}

/**
 * Turns a closed window into points, one small batch per step. `numStats` comes last, and so marks the end. It gives the
 * number of series that there was no time for.
 */
export function* flushSteps(
  { types, time, namespace, ownFigures, isOutOfTime, observe }: Flush,
  deliver: (points: PointBatch) => void,
  telemetry: Telemetry,
  writer = new SeriesWriter(),
): Steps<number> {
  const claims = new PathClaims(types, namespace);
  const batch = writer.batch.clear();
  let seriesCount = 0;
  let seriesInStep = 0;

  for (const type of types) {
    const contested = claims.contestedStarts(type).map((start) => Buffer.from(start));
    const part = { type, time, namespace, claims, contested, telemetry };
    for (let slot = 0; slot < type.due.length; slot++) {
      if (!type.due[slot]) continue;
      const preparing = type.prepare?.(slot);
      if (preparing) yield* preparing;

      writer.write(part, slot);
      observe?.(type.series.seriesAt(slot), type.figures(slot));
      if (!type.isOwn) seriesCount++;
      // A series may write no point, as an idle timer without counts does.
      if (batch.length < BATCH_POINTS && ++seriesInStep < BATCH_POINTS) continue;
      seriesInStep = 0;
      deliver(batch);
      batch.clear();
      yield;
      const left = isOutOfTime?.() ? dueAfter(types, type, slot) : 0;
      if (left > 0) return left;
    }
  }
  if (namespace.flushStats && ownFigures) {
    const figures = ownFigures();
    for (const [path, name] of namespace.flushStats) batch.add(path, figures[name], time);
  }
  batch.add(namespace.numStats, seriesCount, time);
  deliver(batch);
  return 0;
}

function dueAfter(types: readonly Closed[], type: Closed, slot: number): number {
  const rest = [type.due.subarray(slot + 1), ...types.slice(types.indexOf(type) + 1).map(({ due }) => due)];
  return rest.reduce((sum, due) => sum + due.filter(Boolean).length, 0);
}
