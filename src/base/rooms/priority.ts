import { writeFileSync } from "node:fs";
import { getPriority, setPriority } from "node:os";

/** Puts a process that leads a session of its own this far below the gateway. Where that fails, it runs level with it. */
export function lowerPriority(pid: number, niceness: number): void {
  const priority = Math.min(getPriority() + niceness, 19);
  try {
    setPriority(pid, priority);
    // Linux may share the CPU out by sessions first, and a priority then counts only once the session has it too.
    writeFileSync(`/proc/${pid}/autogroup`, String(priority));
  } catch {
    // The process has ended, or this system has no such file.
  }
}
