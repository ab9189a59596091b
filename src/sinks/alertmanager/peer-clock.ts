/** A `Date` header has whole seconds, and a server may keep one for a moment. */
const TOLERANCE_MILLISECONDS = 2000;

/**
 * The time at an Alertmanager, by which it judges whether an alert has ended. It begins as this machine's, follows the
 * answers where they disagree, and takes no step of this machine's clock along.
 */
export class PeerClock {
  private offset = Date.now() - performance.now();

  /** In milliseconds since the epoch. */
  now(): number {
    return Math.round(performance.now() + this.offset);
  }

  /** Takes the date of an answer to a request made at `askedAt`, and says whether the clock was off. */
  correct(date: number, askedAt: number): boolean {
    const isOff = date < askedAt - TOLERANCE_MILLISECONDS || date > this.now() + TOLERANCE_MILLISECONDS;
    if (isOff) this.offset = date - performance.now();
    return isOff;
  }
}
