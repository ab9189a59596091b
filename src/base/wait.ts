export function sleep(milliseconds: number): Promise<void> {
  return milliseconds > 0 ? new Promise((resolve) => setTimeout(resolve, milliseconds)) : Promise.resolve();
}

/**
 * Waits for work that must not hold the gateway up, such as a write to a disk that hangs. The work goes on, and the
 * result is undefined if it is late.
 */
export async function waitAtMost<Result>(
  milliseconds: number,
  work: Promise<Result> | undefined,
): Promise<Result | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), milliseconds)));
  const result = await Promise.race([work, late]);
  clearTimeout(timer);
  return result;
}

/** `waitAtMost`, for a time on `performance.now()`. */
export function waitUntil<Result>(deadline: number, work: Promise<Result> | undefined): Promise<Result | undefined> {
  return waitAtMost(Math.max(deadline - performance.now(), 0), work);
}
