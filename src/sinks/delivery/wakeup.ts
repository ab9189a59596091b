/** Lets a loop sleep until something that it cares about may have changed. */
export class Wakeup {
  private readonly sleepers = new Set<() => void>();

  readonly wake = (): void => {
    for (const sleeper of this.sleepers) sleeper();
  };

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
