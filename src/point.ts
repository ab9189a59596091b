/** One value for one Graphite path. The path is clean: it holds no white space, and its tags are sorted. */
export interface Point {
  readonly path: string;
  /** Always finite. */
  readonly value: number;
  /** Seconds since the epoch. */
  readonly time: number;
}

/** Takes a batch of points. The receiver may keep the array, so the sender must not reuse it. */
export type EmitPoints = (points: readonly Point[]) => void;
