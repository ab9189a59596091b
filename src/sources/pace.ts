/** However far behind the streams are, a connection still brings 1,000 events a second. */
const MILLISECONDS_PER_EVENT = 1;
/** Clients commonly give up after 5 s, and send the events again. */
const MAX_MILLISECONDS = 2000;

export const NO_ROOM = "the streams are too far behind; try again";

/** The longest that the reply to so many events waits for the streams. */
export const paceMilliseconds = (events: number): number => Math.min(events * MILLISECONDS_PER_EVENT, MAX_MILLISECONDS);
