// What the two sides of a room agree on.

/** Libraries send messages of their own to a parent, such as "ready", so ours are wrapped. An empty one is a beat. */
export interface Envelope<Content> {
  readonly statsgate?: Content;
}

export const BEAT_MILLISECONDS = 500;

/** What the guard writes before it ends a room that has grown too large. */
export const MEMORY_MARK = "statsgate: the room is over its memory";

/** What stands before the label of what the room is doing. */
export const ACTIVITY_MARK = "statsgate: the room is in ";
