import { spawn } from "node:child_process";
import { waitAtMost } from "../wait.js";

const MAX_SECONDS = 10;
/** The timer keeps an import that never settles from passing for one that has ended. */
const TRIAL = "setInterval(() => {}, 1e6); import(process.argv[1]).finally(() => process.exit())";

/** Node imports a URL only once, and so does the trial. */
const passed = new Set<string>();

/** Throws for a module whose import does not end, which would take this process for good. Other faults are left to show. */
export async function tryImport(url: string): Promise<void> {
  if (passed.has(url)) return;
  const child = spawn(process.execPath, ["-e", TRIAL, url], { stdio: "ignore" });
  const kill = (): boolean => child.kill("SIGKILL");
  process.on("exit", kill);
  const ended = new Promise((resolve) => child.on("error", resolve).on("exit", resolve)).then(() => passed.add(url));
  await waitAtMost(1000 * MAX_SECONDS, ended);
  process.off("exit", kill);
  if (passed.has(url)) return;
  child.removeAllListeners("exit");
  kill();
  throw new Error(`its import did not end within ${MAX_SECONDS} s`);
}
