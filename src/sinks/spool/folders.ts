// Spools lie in `<dataDir>/spool/<sink>/<destination>`, and those of notices in `<dataDir>/notices/<sink>.<type>`.
import { readdirSync, renameSync } from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { messageOf } from "../../base/errors.js";
import { runInSlices } from "../../base/slices.js";
import type { Log } from "../../base/telemetry/log.js";
import { findSegments, orNothing, readCursor } from "./segments.js";

const foldersIn = (folder: string): string[] =>
  (orNothing(() => readdirSync(folder, { withFileTypes: true })) ?? [])
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name);

const holdsSegments = (folder: string): boolean => readdirSync(folder).some((name) => name.endsWith(".seg"));
const holdsUndelivered = (folder: string): boolean => (findSegments(folder).at(-1)?.end ?? 0) > readCursor(folder);

/** A folder's name for a server, which has only letters, digits, `.`, `-`, `_`, colons and brackets. */
export function folderName(server: string): string {
  return server.replace(/[^\w.-]/g, "_");
}

/** Where exactly one server has taken another's place, it is that one at a new address. */
export function findMove(before: readonly string[], after: readonly string[]): [from: string, to: string] | undefined {
  const gone = before.filter((name) => !after.includes(name));
  const added = after.filter((name) => !before.includes(name));
  return gone.length === 1 && added.length === 1 ? [gone[0]!, added[0]!] : undefined;
}

/** Hands a spool on to a server whose address changed while the gateway was stopped. */
export function followMove(sinkFolder: string, names: readonly string[], log: Log): void {
  try {
    const moveAmong = (counts: (folder: string) => boolean): string[] | undefined =>
      findMove(
        foldersIn(sinkFolder).filter((name) => names.includes(name) || counts(join(sinkFolder, name))),
        names,
      );
    const [from, to] =
      (moveAmong(holdsUndelivered) ?? moveAmong(holdsSegments))?.map((name) => join(sinkFolder, name)) ?? [];
    if (from === undefined || to === undefined) return;
    renameSync(from, to);
    log.info({}, `The server has changed, so the spool ${from} is now ${to}`);
  } catch (error) {
    log.warn({}, `Cannot look through ${sinkFolder}: ${messageOf(error)}`);
  }
}

/** Of the spools that no destination uses, it names those with points to deliver, and removes those that only keep some. */
export async function settleOrphans(root: string, inUse: readonly string[], log: Log): Promise<void> {
  try {
    const all = foldersIn(root).flatMap((sink) => foldersIn(join(root, sink)).map((name) => join(root, sink, name)));
    const isUsed = (folder: string): boolean => inUse.includes(folder) || inUse.includes(dirname(folder));
    for (const folder of all.filter((one) => !isUsed(one) && holdsSegments(one))) {
      if (!holdsUndelivered(folder)) {
        await rm(folder, { recursive: true });
        log.info({}, `Removed the spool ${folder}: no sink uses it, and all its points were delivered`);
        continue;
      }
      log.warn(
        {},
        `The spool ${folder} holds points that no sink uses; to send them, stop the gateway and start it once with that sink and server, and its spool on`,
      );
    }
  } catch (error) {
    log.warn({}, `Cannot look through ${root}: ${messageOf(error)}`);
  }
}

/**
 * The same for notices. No other sink is given them, since its receiver may be one that they must not reach. Those that
 * are `named` already are not read again.
 */
export async function settleNoticeOrphans(
  root: string,
  inUse: readonly string[],
  named: Set<string>,
  log: Log,
): Promise<void> {
  for (const folder of inUse) named.delete(folder);
  try {
    for (const folder of foldersIn(root).map((name) => join(root, name))) {
      if (inUse.includes(folder) || named.has(folder) || !holdsSegments(folder)) continue;
      const { owesAny } = await import("./ledger.js");
      if (await runInSlices(owesAny(folder))) {
        named.add(folder);
        const advice = "if the sink has a new name, stop the gateway and give the folder that name; if not, remove it";
        log.warn({}, `The spool ${folder} holds alerts that no sink uses; ${advice}`);
      } else {
        await rm(folder, { recursive: true });
      }
    }
  } catch (error) {
    log.warn({}, `Cannot look through ${root}: ${messageOf(error)}`);
  }
}
