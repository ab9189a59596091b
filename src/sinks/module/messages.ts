// What the sink and its room send to each other. Each order has one answer, and the next waits for it.
import type { HeldChunk } from "../delivery/packing.js";
import type { ModuleConfig } from "./config.js";

/** Points are Carbon's lines, and events are lines of JSON. */
export interface Batch {
  readonly kind: "points" | "events";
  readonly chunk: HeldChunk;
}

export type Order = { load: ModuleConfig } | { open: true } | Batch | { close: true };

export interface Answer {
  readonly error?: string;
}
