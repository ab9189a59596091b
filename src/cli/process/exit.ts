/** Enough for a slow disk to finish a spool's last write. */
const PATIENCE = { turns: 30, milliseconds: 10 };
/** Calls that run on Node's threads. */
const THREAD_WORK = /^(FSReq|CloseReq|GetAddrInfo)/;

/** Ends the process after this long, unless it has ended by itself. */
export function exitWithin(milliseconds: number, turnsLeft = PATIENCE.turns): void {
  const exit = (): void => {
    if (!process.getActiveResourcesInfo().some((kind) => THREAD_WORK.test(kind))) process.exit();
    if (turnsLeft > 0) exitWithin(PATIENCE.milliseconds, turnsLeft - 1);
    else dieBySignal();
  };
  setTimeout(exit, milliseconds).unref();
}

/** `process.exit` waits for Node's threads, and so for ever for a disk, a terminal or a name server that hangs. */
function dieBySignal(): void {
  // Supervisors take SIGTERM for a clean end, which a failure must not look like.
  const signal = process.exitCode ? "SIGKILL" : "SIGTERM";
  process.removeAllListeners("SIGTERM");
  process.on("exit", () => process.kill(process.pid, signal));
  process.exit();
}
