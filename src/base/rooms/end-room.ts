/** Ends this room at once, with whatever it has started. */
export function endRoom(): void {
  process.kill(process.platform === "win32" ? process.pid : -process.pid, "SIGKILL");
}
