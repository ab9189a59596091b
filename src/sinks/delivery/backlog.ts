/** Whole lines. A chunk is queued, sent and sent again as one, so that a connection never begins within a line. */
export interface Chunk {
  readonly bytes: Buffer;
  readonly points: number;
}

/**
 * The chunks for one destination, in order. A chunk that was taken stays until it is confirmed, in case it has to be
 * sent again. Past the size limit the oldest chunks go first.
 */
export interface Backlog {
  /** What has not been taken yet. */
  readonly waitingPoints: number;
  readonly waitingBytes: number;
  /** Grows with each chunk taken. */
  readonly position: number;
  push(chunk: Chunk): void;
  take(): Chunk | undefined;
  /** Forgets what was taken before `position`. */
  confirm(position: number): void;
  /** Makes everything that is not confirmed wait again. */
  rewind(): void;
}
