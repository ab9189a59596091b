const STEPS = 100_000;
/** A long window must be able to go through the steps after it. */
const STEPS_PER_LISTED_EVENT = 30;
/** What a reinjected event adds for itself, so that many of them can each go a short way. */
const STEPS_PER_DESCENDANT = 100;

export const OUT_OF_FUEL = `one event has led to over ${STEPS} steps in this stream; look for steps that multiply events`;

/** Bounds the work that one event or timer causes in one stream, however its steps multiply events. */
export class Fuel {
  left = STEPS;
  private longestList = 0;

  fill(): void {
    this.left = STEPS;
    this.longestList = 0;
  }

  /** Goes on with what an earlier event of the same cause has left. */
  refill(left: number | undefined): void {
    if (left === undefined) this.fill();
    else this.left = Math.max(left, 0) + STEPS_PER_DESCENDANT;
  }

  burn(steps: number): boolean {
    return (this.left -= steps) >= 0;
  }

  burnList(steps: number, length: number): boolean {
    this.allowFor(length);
    return this.burn(steps + length);
  }

  /** For so many events that go on together, as a list or one by one. */
  allowFor(length: number): void {
    if (length <= this.longestList || this.left < 0) return;
    this.left += (length - this.longestList) * STEPS_PER_LISTED_EVENT;
    this.longestList = length;
  }
}
