// A statfs call on a dead server never returns. It would hold one of the four threads that the spool and name look-ups
// need, and the exit too. So only file systems on local disks are asked from this process, and one at a time.
import { execFile } from "node:child_process";
import type { StatsFs } from "node:fs";
import { statfs } from "node:fs/promises";
import { waitAtMost } from "../../../base/wait.js";
import type { Mount, Usage } from "./machine.js";

const LOCAL_TYPES = /^(?:ext[234]|xfs|btrfs|zfs|bcachefs|f2fs|vfat|exfat|ntfs3|overlay|tmpfs|squashfs|erofs)$/;
/** After this, the call in front counts as stuck, and those behind it take the other way. */
const PATIENCE_MILLISECONDS = 500;

type Counts = Pick<StatsFs, "bsize" | "blocks" | "bfree" | "bavail" | "files" | "ffree">;

let queue: Promise<void> = Promise.resolve();
let isThreadTaken = false;

/** Settles only when nothing of the call is left, so the caller can tell a mount that still hangs. */
export async function readUsage({ name, type }: Pick<Mount, "name" | "type">, signal: AbortSignal): Promise<Usage> {
  const counts = await (LOCAL_TYPES.test(type) ? askInTurn(name, signal) : askChild(name, signal));
  const { bsize, blocks, bfree, bavail, files, ffree } = counts;
  return {
    total: blocks * bsize,
    used: (blocks - bfree) * bsize,
    available: bavail * bsize,
    inodes: { total: files, free: ffree },
  };
}

function askInTurn(path: string, signal: AbortSignal): Promise<Counts> {
  const turn = queue;
  const answer = turn.then(() => {
    if (isThreadTaken) return askChild(path, signal);
    isThreadTaken = true;
    return statfs(path).finally(() => (isThreadTaken = false));
  });
  const ignore = (): void => undefined;
  queue = turn.then(() => waitAtMost(PATIENCE_MILLISECONDS, answer.then(ignore, ignore)));
  return answer;
}

function askChild(path: string, signal: AbortSignal): Promise<Counts> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const child = execFile("stat", ["-f", "-c", "%S %b %f %a %c %d", "--", path], (error, stdout, stderr) => {
      signal.removeEventListener("abort", kill);
      const [bsize = NaN, blocks = NaN, bfree = NaN, bavail = NaN, files = NaN, ffree = NaN] = stdout
        .split(" ")
        .map(Number);
      if (error) reject(new Error(stderr.trim() || error.message));
      else resolve({ bsize, blocks, bfree, bavail, files, ffree });
    });
    const kill = (): void => void child.kill("SIGKILL");
    signal.addEventListener("abort", kill);
  });
}
