import { Worker } from "node:worker_threads";
import { waitAtMost } from "../wait.js";

const MAX_SECONDS = 10;
const TRIAL = 'import(require("node:worker_threads").workerData).finally(() => process.exit())';

/** Throws for a module whose import does not end, which would take this thread for good. Other faults are left to show. */
export async function tryImport(url: string): Promise<void> {
  const worker = new Worker(TRIAL, { eval: true, workerData: url, execArgv: [], stdout: true, stderr: true });
  const trial = { hasEnded: false };
  const ended = new Promise((resolve) => worker.on("error", () => undefined).on("exit", resolve));
  await waitAtMost(
    1000 * MAX_SECONDS,
    ended.then(() => (trial.hasEnded = true)),
  );
  if (trial.hasEnded) return;
  void worker.terminate();
  throw new Error(`its import did not end within ${MAX_SECONDS} s`);
}
