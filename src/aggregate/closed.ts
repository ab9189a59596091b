import type { Steps } from "../slices.js";
import type { Column, Namespace } from "./namespace.js";
import type { SeriesTable } from "./series-table.js";

export type Write = (column: Column, value: number) => void;

/** What a metric type needs to know to end a window. */
export interface Closing {
  readonly seconds: number;
  readonly expireAfterSeconds: number;
  readonly namespace: Namespace;
}

/** The values of one metric type in a window that has ended. New samples do not change them. */
export interface Closed {
  readonly series: SeriesTable;
  /** 1 for each slot to be written. */
  readonly due: Uint8Array;
  /** What this type's paths begin with. */
  readonly heads: readonly string[];
  /** Does the slow part of the next `report` for this slot in steps, where there is one. */
  prepare?(slot: number): Steps | undefined;
  report(slot: number, write: Write): void;
  /** Where `report` writes. Leave it out if calling `report` is as cheap. */
  columns?(slot: number): readonly Column[];
}
