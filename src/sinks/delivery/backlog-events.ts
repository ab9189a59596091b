export interface BacklogEvents {
  /** A chunk may be ready, there may be more room, or the cursor has been stored. */
  readonly changed: () => void;
  readonly dropped: (reason: string, points: number, cause: string) => void;
  /** Called with the error, again at each failed retry, and with nothing once the disk works again. */
  readonly diskFailed: (error?: unknown) => void;
}
