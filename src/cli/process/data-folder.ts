// The data folder of a gateway that starts as root and runs as another user.
import {
  accessSync,
  constants,
  existsSync,
  lchownSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  realpathSync,
} from "node:fs";
import { dirname, join } from "node:path";
import type { ProcessConfig } from "../../config/process.js";
import { defaultDataDir } from "../../config/schema.js";
import { messageOf, OperatorError } from "../../errors.js";
import { STARTED_AS_ROOT, type Account } from "./account.js";

export const SYSTEM_DATA_DIR = "/var/lib/statsgate";
const OWN_ENTRY = /^(?:spool|state|whisper|lock-[\da-f]{8})$/;
const WRITABLE_BY_OTHERS = 0o022;

/** The usual default lies in root's home, which the other user cannot enter. */
export function dataDirFor(dataDir: string, uid: ProcessConfig["uid"]): string {
  const leavesRoot = STARTED_AS_ROOT && uid !== null && !["0", "root"].includes(String(uid));
  return leavesRoot && !process.env.STATE_DIRECTORY && dataDir === defaultDataDir() ? SYSTEM_DATA_DIR : dataDir;
}

/** Makes the folder and gives it to the user, unless it holds more than a gateway's files or is not root's alone. */
export function handOver(folder: string, account: Account): void {
  try {
    mkdirSync(dirname(folder), { recursive: true });
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    if (lstatSync(folder).isSymbolicLink() && lstatSync(folder).uid !== 0) return;
    const real = realpathSync(folder);
    if (readdirSync(real).every((name) => OWN_ENTRY.test(name))) giveAway(real, account);
  } catch (error) {
    throw new OperatorError(`Cannot give the data folder ${folder} to the user ${account.uid}: ${messageOf(error)}`);
  }
}

/** A folder comes after its content, and none is entered where somebody else could swap a name for a link meanwhile. */
function giveAway(path: string, account: Account): void {
  const found = lstatSync(path);
  if (found.uid !== 0 || (found.isFile() && found.nlink > 1)) return;
  if (found.isDirectory()) {
    if (found.mode & WRITABLE_BY_OTHERS) return;
    for (const name of readdirSync(path)) giveAway(join(path, name), account);
  }
  lchownSync(path, account.uid, account.gid);
}

/** Without this, the gateway would run and find out that it cannot spool only when Carbon is away. */
export function checkWritable(folder: string, { uid, name }: Account): void {
  const parts = ["spool", "state", "whisper"].map((part) => join(folder, part)).filter(existsSync);
  for (const path of [folder, ...parts]) {
    try {
      accessSync(path, constants.R_OK | constants.W_OK | constants.X_OK);
    } catch {
      throw new OperatorError(
        `The user ${name ?? uid} cannot write to ${path}. Give it that folder with chown -R and let it enter those ` +
          "above, or name another with --data-dir.",
      );
    }
  }
}
