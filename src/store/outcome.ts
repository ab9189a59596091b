export type LossReason =
  | "bad_path"
  | "too_deep"
  | "file_limit"
  | "folder_limit"
  | "tag_index_full"
  | "too_old"
  | "too_new"
  | "damaged_file"
  | "disk_full"
  | "write_failed";

/** Why points of one series are not stored. */
export interface Loss {
  readonly reason: LossReason;
  /** The rest of a sentence about its path. */
  readonly cause: string;
}

export class Refusal extends Error implements Loss {
  constructor(
    readonly reason: LossReason,
    override readonly cause: string,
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
  /** The places in a `NameFilter` of the series that have a file, and that the last census did not have. */
  readonly found: number[];
  /** With the first path of each kind, and the rest of a sentence about it. */
  readonly losses: Map<LossReason, { points: number; readonly path: string; readonly cause: string }>;
}
