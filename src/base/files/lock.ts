// The lock on a data folder is a Unix socket in it. The kernel closes that with its process, however that ends, so a
// stale lock is known for certain. A process id could not tell: in containers, every gateway is process 1.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { closeSync, mkdirSync, openSync, readdirSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { hostname } from "node:os";
import { join } from "node:path";
import { codeOf, OperatorError } from "../errors.js";

const LOCK_NAME = /^lock-[\da-f]{8}$/;
const ANSWER_MILLISECONDS = 500;

/**
 * Gives the means to unlock. Each gateway listens under a name of its own before it looks for others, so of two that
 * start together, at least one sees the other.
 */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  // A socket's path is short, and this one is so however deep the folder lies.
  const descriptor = openSync(folder, "r");
  const shortPath = process.platform === "linux" ? `/proc/self/fd/${descriptor}` : folder;
  const name = `lock-${randomBytes(4).toString("hex")}`;
  const server = createServer((socket) => {
    socket.on("error", () => undefined).end(`process ${process.pid} on ${hostname()}`, () => socket.destroy());
  });
  const unlock = async (): Promise<void> => {
    await new Promise((closed) => server.close(closed));
    closeSync(descriptor);
  };

  try {
    // Open to all, so that a gateway under another user can tell that it is stale.
    await once(server.listen({ path: join(shortPath, name), writableAll: true }), "listening");
    for (const other of readdirSync(folder).filter((entry) => LOCK_NAME.test(entry) && entry !== name)) {
      const holder = await askHolder(join(shortPath, other));
      if (holder !== undefined) {
        throw new OperatorError(
          `The data folder ${folder} is in use by another statsgate (${holder}). Give this one its own with --data-dir.`,
        );
      }
      rmSync(join(folder, other), { force: true });
    }
  } catch (error) {
    await unlock();
    throw error;
  }
  return unlock;
}

/** Who listens there, or undefined if nobody does. */
async function askHolder(path: string): Promise<string | undefined> {
  const socket = connect({ path, signal: AbortSignal.timeout(ANSWER_MILLISECONDS) });
  try {
    return String((await once(socket, "data"))[0]);
  } catch (error) {
    return ["ECONNREFUSED", "ENOENT", "ENOTSOCK"].includes(codeOf(error) ?? "") ? undefined : "it does not answer";
  } finally {
    socket.destroy();
  }
}
