import { spawn } from "node:child_process";
import { waitAtMost } from "../wait.js";

const MAX_SECONDS = 10;
/** The trial's own exit status, which tells it from a module that ends the process. */
const SETTLED = 86;
/** The timer keeps an import that never settles from passing for one that has ended, and from outliving the gateway. */
const TRIAL = `setTimeout(process.exit, ${2000 * MAX_SECONDS});
import(process.argv[1]).finally(() => process.exit(${SETTLED}))`;

/** Node imports a URL only once, and so does the trial. */
const passed = new Set<string>();

/** Throws for a module whose import would end this process, or take it for good. Other faults are left to show. */
export async function tryImport(url: string): Promise<void> {
  if (passed.has(url)) return;
  const child = spawn(process.execPath, ["-e", TRIAL, url], { stdio: "ignore" });
  const kill = (): boolean => child.kill("SIGKILL");
  process.on("exit", kill);
  await waitAtMost(1000 * MAX_SECONDS, new Promise((resolve) => child.on("error", resolve).on("exit", resolve)));
  process.off("exit", kill);
  // Where no process can be started, the module is not to blame.
  if (child.pid === undefined || child.exitCode === SETTLED) {
    passed.add(url);
    return;
  }
  throw new Error(kill() ? `its import did not end within ${MAX_SECONDS} s` : "its import ends the process");
}
