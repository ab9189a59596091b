import { spawnSync } from "node:child_process";

/** Runs a program behind other work, with its output on the terminal. Throws if it fails. */
export function run(program, args, { name = program, ...options } = {}) {
  check(name, spawnSync("nice", [program, ...args], { stdio: "inherit", ...options }));
}

/** What a program prints. Throws if it fails. */
export function outputOf(program, args) {
  const result = spawnSync(program, args, { stdio: ["ignore", "pipe", "inherit"], encoding: "utf8" });
  check(program, result);
  return result.stdout.trim();
}

function check(name, { error, status, signal }) {
  if (status !== 0) throw new Error(`${name} failed: ${error?.message ?? signal ?? `status ${status}`}`);
}
