import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { vi } from "vitest";

/** Stops timers and clocks, and leaves sockets and files running. */
export function holdClock() {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date", "performance"] });
}

/** Waits for real I/O under a held clock, which moves on by `millisecondsPerTurn` meanwhile. */
export async function spinUntil(holds, millisecondsPerTurn = 0) {
  const deadline = vi.getRealSystemTime() + 20_000;
  while (!holds()) {
    if (vi.getRealSystemTime() > deadline) throw new Error(`Never came true: ${holds}`);
    if (vi.isFakeTimers()) vi.advanceTimersByTime(millisecondsPerTurn);
    await nextTurn();
  }
}

/** The same for the long wait for another process, which needs the core. The clock stands still. */
export async function sleepUntil(holds) {
  const deadline = vi.getRealSystemTime() + 20_000;
  while (!holds()) {
    if (vi.getRealSystemTime() > deadline) throw new Error(`Never came true: ${holds}`);
    await sleep(2);
  }
}

/** A held clock that moves on while this is false makes a slow disk seem to hang. */
export const isDiskIdle = () => !process.getActiveResourcesInfo().some((name) => /^(FSReq|CloseReq)/.test(name));
