// What the sink and its thread post to each other. Each batch is answered by one outcome, in order.
import type { Notice, Outcome } from "../../store/outcome.js";
import type { Policy } from "../../store/policy.js";
import type { Swept } from "../../store/sweep.js";
import type { Batch } from "../../store/writer.js";

export interface Start {
  readonly root: string;
  readonly policy: Policy;
}

/** `sweepBefore` is in milliseconds since the epoch. */
export type Order = { batch: Batch } | { policy: Policy } | { sweepBefore: number };

export type Answer = { outcome: Outcome } | { notice: Notice } | { swept: Swept };
