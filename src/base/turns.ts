const STEPS_PER_TURN = 8;
const MILLISECONDS_PER_TURN = 2;

/**
 * Shares the thread among clients, a few small steps in each turn of the event loop. However many of them there are,
 * they take no more of a turn than one does.
 */
export class Turns {
  private readonly waiting = new Set<() => void>();
  private isScheduled = false;

  constructor(private readonly stepsPerTurn = STEPS_PER_TURN) {}

  /** Runs `step` after those that wait already. A step that waits keeps its place, and runs once. */
  ask(step: () => void): void {
    this.waiting.add(step);
    this.schedule();
  }

  private schedule(): void {
    if (this.isScheduled || this.waiting.size === 0) return;
    this.isScheduled = true;
    setImmediate(() => this.run());
  }

  private run(): void {
    const deadline = performance.now() + MILLISECONDS_PER_TURN;
    // Steps are counted too, since what they leave to promises is not timed.
    let steps = 0;
    try {
      for (const step of this.waiting) {
        this.waiting.delete(step);
        step();
        if (++steps === this.stepsPerTurn || performance.now() > deadline) break;
      }
    } finally {
      this.isScheduled = false;
      this.schedule();
    }
  }
}
