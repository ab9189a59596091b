import { readFileSync } from "node:fs";

/** How long a process's main thread has waited for a processor in its life. It is 0 where the system does not tell. */
export function starvedMilliseconds(pid: number | undefined): number {
  try {
    return Number(readFileSync(`/proc/${pid}/schedstat`, "latin1").split(" ")[1]) / 1e6 || 0;
  } catch {
    return 0;
  }
}
