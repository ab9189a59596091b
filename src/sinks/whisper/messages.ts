// What the sink and its room send to each other. Each chunk is answered by one outcome, in order.
import type { Notice, Outcome } from "../../store/outcome.js";
import type { Policy } from "../../store/policy.js";
import type { Swept } from "../../store/sweep.js";
import type { Chunk } from "../delivery/chunker.js";

export interface Start {
  readonly root: string;
  readonly policy: Policy;
}

/** A start comes first, and again at each reload. `sweepBefore` is in milliseconds since the epoch. */
export type Order = Start | { chunk: Chunk } | { sweepBefore: number };

/** `census` is the bits of a `NameFilter`. `isBusy` only shows, during long work, that the disk still answers. */
export type Answer =
  { outcome: Outcome } | { notice: Notice } | { swept: Swept } | { census: Uint8Array } | { isBusy: true };
