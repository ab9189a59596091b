import { BASELINE_MILLISECONDS, type Runner } from "./runner.js";
import type { Observation } from "./series.js";

/** Rates over less time than this are mostly noise. */
const SHORTEST_MILLISECONDS = 500;

/** Times one observer's rounds: one for baselines, one soon after, and then one at each multiple of the interval. */
export class Schedule {
  private timer: NodeJS.Timeout | undefined;
  private isFirst = true;
  private isStopped = false;

  constructor(
    readonly runner: Runner,
    private readonly deliver: (observations: readonly Observation[], time: number) => void,
  ) {
    void runner.round().then(() => this.wait());
  }

  /** For a new interval. */
  realign(): void {
    if (this.timer === undefined) return;
    clearTimeout(this.timer);
    this.wait();
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
    this.runner.close();
  }

  private wait(after = Date.now()): void {
    if (this.isStopped) return;
    const interval = this.runner.plan.intervalMilliseconds;
    const now = Date.now();
    const boundaryAfter = (time: number): number => (Math.floor(time / interval) + 1) * interval;
    let due = boundaryAfter(this.isFirst ? now + SHORTEST_MILLISECONDS : after);
    if (this.isFirst && due - now > BASELINE_MILLISECONDS + SHORTEST_MILLISECONDS) due = now + BASELINE_MILLISECONDS;
    this.timer = setTimeout(() => void this.run(due), due - now);
  }

  private async run(due: number): Promise<void> {
    const { runner } = this;
    const interval = runner.plan.intervalMilliseconds;
    this.timer = undefined;
    this.isFirst = false;
    // A timer may fire a little early or late. Any more, and the clock was set or the machine slept.
    const isNear = (time: number): boolean => Math.abs(time - due) < SHORTEST_MILLISECONDS;
    const time = isNear(Date.now()) ? due : Date.now();
    const startedAt = performance.now();
    this.deliver(await runner.round(), Math.floor(time / 1000));

    const missed = Math.floor((performance.now() - startedAt) / interval);
    if (missed > 0)
      runner.drop({ reason: "overrun", explanation: "it is slower than its interval" }, "missed a round", missed);
    this.wait(isNear(Date.now()) ? Math.max(due, Date.now()) : Date.now());
  }
}
