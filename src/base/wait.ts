export function sleep(milliseconds: number): Promise<void> {
  return milliseconds > 0 ? new Promise((resolve) => setTimeout(resolve, milliseconds)) : Promise.resolve();
}

/** Waits for work that must not hold the gateway up, such as a write to a disk that hangs. The work goes on. */
export async function waitAtMost(milliseconds: number, work: Promise<unknown> | undefined): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([work, new Promise((resolve) => (timer = setTimeout(resolve, milliseconds)))]);
  clearTimeout(timer);
}

/** `waitAtMost`, for a time on `performance.now()`. */
export function waitUntil(deadline: number, work: Promise<unknown> | undefined): Promise<void> {
  return waitAtMost(Math.max(deadline - performance.now(), 0), work);
}
