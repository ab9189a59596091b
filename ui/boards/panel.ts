import type { Annotation } from "../answers.js";
import type { TimeRange } from "../chart/data.js";
import type { Requests } from "./requests.js";

/** What all panels of a board read with, until the board or its range changes. */
export interface Reading {
  readonly requests: Requests;
  readonly range: TimeRange;
  readonly annotations: () => Promise<Annotation[]>;
  readonly signal: AbortSignal;
  /** What a panel says that finds no series. */
  readonly ifEmpty: () => string;
}

export interface PanelView {
  /** Neighbours of one kind share a row. */
  readonly kind: "chart" | "figure" | "grid";
  readonly element: HTMLElement;
  /** Shows its own errors, and never rejects. Gives false if asking again may mend one. */
  load(reading: Reading): Promise<boolean>;
}
