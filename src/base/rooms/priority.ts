import { writeFileSync } from "node:fs";
import { getPriority, setPriority } from "node:os";
import { codeOf } from "../errors.js";

/** Unless root asks, Linux changes the priority of only one session in this time. */
const SESSION_CHANGE_MILLISECONDS = 100;

/** Puts a process that leads a session of its own this far below the gateway. Where that fails, it runs level with it. */
export function lowerPriority(pid: number, niceness: number): void {
  const priority = Math.min(getPriority() + niceness, 19);
  try {
    setPriority(pid, priority);
    // Linux may share the CPU out by sessions first, and a priority then counts only once the session has it too.
    writeFileSync(`/proc/${pid}/autogroup`, String(priority));
  } catch (error) {
    // Otherwise the process has ended, or this system has no such file.
    if (codeOf(error) === "EAGAIN") setTimeout(lowerPriority, SESSION_CHANGE_MILLISECONDS, pid, niceness).unref();
  }
}
