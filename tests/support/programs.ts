import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

export function findProgram(name) {
  const folders = [...process.env.PATH.split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/** Skips the test, saying why, unless `present`. Under `.ci/run`, which installs everything, it fails instead. */
export function need(context, present, what) {
  if (present) return;
  if (process.env.REQUIRE_PEERS) throw new Error(`${what} is missing`);
  console.warn(`Skipped "${context.task.name}": ${what} is missing`);
  context.skip(`${what} is missing`);
}

export function needPrograms(context, ...names) {
  for (const name of names) need(context, findProgram(name), name);
}
