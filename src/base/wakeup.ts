/** A peer or disk that has taken nothing for this long is stalled, and nothing waits for it. */
const PROGRESS_MILLISECONDS = 250;

/** Lets a loop sleep until something that it cares about may have changed. */
export class Wakeup {
  private readonly sleepers = new Set<() => void>();

  readonly wake = (): void => {
    for (const sleeper of this.sleepers) sleeper();
  };

  /** Waits for room as long as the other side makes progress. Undefined where there is nothing to wait for. */
  whileProgressing(hasRoom: () => boolean, lastProgressAt: () => number): Promise<void> | undefined {
    const stalledAt = lastProgressAt() + PROGRESS_MILLISECONDS;
    if (hasRoom() || performance.now() >= stalledAt) return undefined;
    return this.until(hasRoom, stalledAt).then(() => this.whileProgressing(hasRoom, lastProgressAt));
  }

  /** Whether `holds` came true before `deadline`, a time on `performance.now()`. It is asked again at each wake. */
  async until(holds: () => boolean, deadline = Infinity): Promise<boolean> {
    while (!holds()) {
      if (performance.now() >= deadline) return false;
      await new Promise<void>((resolve) => {
        const sleeper = (): void => {
          clearTimeout(timer);
          this.sleepers.delete(sleeper);
          resolve();
        };
        const timer = deadline === Infinity ? undefined : setTimeout(sleeper, Math.ceil(deadline - performance.now()));
        this.sleepers.add(sleeper);
      });
    }
    return true;
  }
}
