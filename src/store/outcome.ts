export type LossReason =
  "bad_path" | "file_limit" | "too_old" | "too_new" | "damaged_file" | "disk_full" | "write_failed";

/** Points of one series are not stored. The message says why, as the rest of a sentence about its path. */
export class Refusal extends Error {
  constructor(
    readonly reason: LossReason,
    cause: string,
  ) {
    super(cause);
  }
}

/** For the log. Those of one topic are rate-limited together; one without a topic is always shown. */
export interface Notice {
  readonly level: "warn" | "error";
  readonly topic?: string;
  readonly message: string;
}

/** What became of a batch of points. */
export interface Outcome {
  written: number;
  /** With the first path of each kind, and the rest of a sentence about it. */
  readonly losses: Map<LossReason, { points: number; readonly path: string; readonly cause: string }>;
}
