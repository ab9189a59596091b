import { once } from "node:events";
import { lstatSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { codeOf } from "../base/errors.js";

/** Whether a process listens at the path. The kernel refuses a connection only when none does. */
async function isSocketAlive(path: string): Promise<boolean> {
  const probe = connect(path);
  try {
    await once(probe, "connect");
    return true;
  } catch (error) {
    return codeOf(error) !== "ECONNREFUSED" && codeOf(error) !== "ENOENT";
  } finally {
    probe.destroy();
  }
}

/** Removes a socket that a killed process left behind. A live socket and any other kind of file stay. */
export async function removeStaleSocket(path: string): Promise<void> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isSocket()) throw new Error("a file that is not a socket is in the way");
  if (!(await isSocketAlive(path))) rmSync(path, { force: true });
}
