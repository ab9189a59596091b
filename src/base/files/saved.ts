/** State that a part keeps across restarts, in a checkpoint of its own. */
export interface Saved {
  /** The checkpoint's name, which is part of the stored format. */
  readonly file: string;
  /** Grows whenever there may be something new to save. */
  changes(): number;
  /** JSON values. They are walked over many turns of the event loop, during which the part is not asked to expire. */
  entries(): Iterable<unknown>;
  restore(entry: unknown): void;
}
