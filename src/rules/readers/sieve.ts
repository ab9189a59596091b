import type { StreamEvent } from "../../model/event.js";
import { compileQuery, type Condition } from "../condition/compile.js";
import { loadPatterns } from "../condition/patterns.js";
import { cutOffAfter, stopwatch } from "../../base/cut-off.js";

const SLICE_MILLISECONDS = 5;
/** What compiling a condition and testing a few events may take. It is the longest that a reader can delay an alert. */
const MAX_STEP_MILLISECONDS = 200;
const EVENTS_PER_STEP = 16;

export const TOO_COSTLY = "the condition costs too much; simplify its patterns, or put a plain test before them";

/** Tests events against a reader's condition, a slice at a time. */
export class Sieve {
  private holds: Condition | undefined;
  private events: readonly StreamEvent[] = [];
  private at = 0;

  /** `keep` takes each match, and gives false to end the slice. */
  constructor(
    private readonly condition: string,
    private readonly keep: (event: StreamEvent) => boolean,
  ) {}

  get left(): number {
    return this.events.length - this.at;
  }

  fill(events: readonly StreamEvent[]): void {
    [this.events, this.at] = [events, 0];
  }

  /** Gives the milliseconds that it took. Throws for a mistake in the condition, and for one that takes too long. */
  slice(): number {
    loadPatterns(this.condition);
    const milliseconds = cutOffAfter(MAX_STEP_MILLISECONDS, TOO_COSTLY, () => {
      const [elapsed, end] = [stopwatch(), performance.now() + SLICE_MILLISECONDS];
      const holds = this.holds ?? compileQuery(this.condition);
      // Another attempt goes on at the same event, but cannot trust a pattern that was cut off.
      this.holds = undefined;
      for (let goesOn = true; goesOn && this.left > 0;) {
        const event = this.events[this.at]!;
        goesOn = !holds(event) || this.keep(event);
        if (++this.at % EVENTS_PER_STEP === 0 && performance.now() >= end) break;
      }
      this.holds = holds;
      return elapsed();
    });
    if (this.left === 0) this.fill([]);
    return milliseconds;
  }
}
