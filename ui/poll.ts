/**
 * Runs `task` now, and again `seconds()` after each run has ended, until `signal` aborts; undefined stops it.
 * A hidden tab asks for nothing, and catches up when it is shown. The task deals with its own errors.
 */
export function poll(task: () => Promise<void>, seconds: () => number | undefined, signal: AbortSignal): void {
  const run = async (): Promise<void> => {
    if (signal.aborted) return;
    if (document.hidden) {
      document.addEventListener("visibilitychange", () => void run(), { once: true, signal });
      return;
    }
    await task();
    const wait = seconds();
    if (wait !== undefined) setTimeout(() => void run(), wait * 1000);
  };
  void run();
}

/** Work of which only the latest counts: starting anew aborts what was under way. */
export class Latest {
  #controller = new AbortController();

  start(): AbortSignal {
    this.stop();
    this.#controller = new AbortController();
    return this.#controller.signal;
  }

  stop(): void {
    this.#controller.abort();
  }
}
