// The data folder of a gateway that starts as root and runs as another user.
import {
  accessSync,
  closeSync,
  constants,
  cpSync,
  existsSync,
  fstatSync,
  lchownSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { messageOf, OperatorError } from "../../base/errors.js";
import type { Log } from "../../base/telemetry/log.js";
import type { ProcessConfig } from "../../config/process.js";
import { defaultDataDir } from "../../config/schema.js";
import { STARTED_AS_ROOT, type Account } from "./account.js";

export const SYSTEM_DATA_DIR = "/var/lib/statsgate";
const PARTS = ["notices", "spool", "state", "whisper"];
const LOCK = /^lock-[\da-f]{8}$/;
const WRITABLE_BY_OTHERS = 0o022;

/** The usual default lies in root's home, which the other user cannot enter. */
export function dataDirFor(dataDir: string, uid: ProcessConfig["uid"]): string {
  const leavesRoot = STARTED_AS_ROOT && uid !== null && !["0", "root"].includes(String(uid));
  return leavesRoot && !process.env.STATE_DIRECTORY && dataDir === defaultDataDir() ? SYSTEM_DATA_DIR : dataDir;
}

/** Starts a new folder with what the gateway stored while it ran as root. It is a copy, as root may still want that. */
export function carryOver(former: string, folder: string, log: Log): void {
  if (existsSync(folder) || !existsSync(former)) return;
  const partial = `${folder}.partial`;
  try {
    const names = readdirSync(former);
    if (names.some((name) => LOCK.test(name))) throw new Error("it has the lock of a gateway that runs or has crashed");
    rmSync(partial, { recursive: true, force: true });
    mkdirSync(partial, { mode: 0o700 });
    for (const part of PARTS.filter((name) => names.includes(name))) {
      cpSync(join(former, part), join(partial, part), { recursive: true, preserveTimestamps: true });
    }
    renameSync(partial, folder);
  } catch (error) {
    rmSync(partial, { recursive: true, force: true });
    throw new OperatorError(`Cannot copy the data folder ${former} to ${folder}, so move it: ${messageOf(error)}`);
  }
  log.warn({}, `With a uid, the data folder is ${folder}. It starts as a copy of ${former}, which is no longer read`);
}

/**
 * Makes the folder and gives it to the user, unless it holds more than a gateway's files or is not root's alone. In a
 * folder that the user has already, as Bucky's `directory` often is, the user gets what a gateway left there as root.
 */
export function handOver(folder: string, account: Account): void {
  try {
    mkdirSync(dirname(folder), { recursive: true });
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    if (lstatSync(folder).isSymbolicLink() && lstatSync(folder).uid !== 0) return;
    holding(realpathSync(folder), (held, owner) => {
      const entries = readdirSync(held, { withFileTypes: true });
      if (owner === account.uid) {
        const parts = entries.filter((entry) => entry.isDirectory() && PARTS.includes(entry.name));
        for (const { name } of parts) holding(join(held, name), (part) => giveAway(part, account));
      } else if (entries.every(({ name }) => PARTS.includes(name) || LOCK.test(name))) {
        giveAway(held, account);
      }
    });
  } catch (error) {
    throw new OperatorError(`Cannot give the data folder ${folder} to the user ${account.uid}: ${messageOf(error)}`);
  }
}

/** On Linux, `held` stays this very folder, whatever becomes of its name meanwhile. */
function holding(folder: string, work: (held: string, owner: number) => void): void {
  const descriptor = openSync(folder, constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW);
  try {
    work(process.platform === "linux" ? `/proc/self/fd/${descriptor}/.` : folder, fstatSync(descriptor).uid);
  } finally {
    closeSync(descriptor);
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
  const parts = PARTS.map((part) => join(folder, part)).filter(existsSync);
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
