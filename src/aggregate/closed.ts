import type { Steps } from "../base/slices.js";
import type { Namespace } from "./namespace.js";
import type { SeriesTable } from "./series-table.js";
import type { Statistics } from "./statistics.js";

/** What a metric type needs to know to end a window. */
export interface Closing {
  readonly seconds: number;
  /** By how much idle series grow older. */
  readonly ageSeconds: number;
  readonly expireAfterSeconds: number;
  readonly namespace: Namespace;
}

/** A series' window apart from any path, for a view that names series in its own way. */
export interface Figures {
  readonly kind: "counter" | "gauge" | "set" | "timer";
  /** A counter's sum, a gauge's value, a set's size or a timer's count. */
  readonly value: number;
  /** Of a timer, scaled by sample rates as its count is. */
  readonly sum?: number;
  /** NaN for an idle timer. */
  readonly quantiles?: readonly (readonly [share: number, value: number])[] | undefined;
}

/** The values of one metric type in a window that has ended. They hold until the next one ends. */
export interface Closed {
  readonly series: SeriesTable;
  /** Not 0 for each slot to be written; `IDLE` where it had no sample. */
  readonly due: Uint8Array;
  /** These are the gateway's own, and `numStats` leaves them out. */
  readonly isOwn?: boolean;
  /** What this type's paths begin with. */
  readonly heads: readonly string[];
  /** Does the slow part of the next `report` for this slot in steps, where there is one. */
  prepare?(slot: number): Steps | undefined;
  report(slot: number, into: Statistics): void;
  figures(slot: number): Figures;
  /** The columns of `report`, with any values. Leave it out if calling `report` is as cheap. */
  outline?(slot: number, into: Statistics): void;
}
