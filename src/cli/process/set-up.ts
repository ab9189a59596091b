// Applies the `process` settings. As in Bucky, this comes before any socket, file or user's module is opened, so all
// that works at the start works at a reload too.
import { accessSync, constants, existsSync, readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { getPriority, homedir, setPriority } from "node:os";
import { dirname, resolve } from "node:path";
import { messageOf, OperatorError } from "../../base/errors.js";
import { packageFile } from "../../base/package.js";
import type { Log } from "../../base/telemetry/log.js";
import { defaultDataDir, type Config } from "../../config/schema.js";
import { become, findAccount, isCurrentUser, STARTED_AS_ROOT, type Account } from "./account.js";
import { carryOver, checkWritable, handOver, SYSTEM_DATA_DIR } from "./data-folder.js";

const [HIGHEST_PRIORITY, LOWEST_PRIORITY] = [-20, 19];

/** `sources` are the files that a reload will read. */
export function setUpProcess(config: Config, sources: readonly string[], log: Log, usesFolder = !config.debug): void {
  const { dataDir } = config;
  setTitle(config);
  // Only root may raise the priority.
  if (config.process.nice !== 0) beNice(config.process.nice, log);
  const account = accountOf(config, log);
  if (!account) return;

  const needsFolder = usesFolder && account.uid !== 0;
  if (needsFolder && dataDir === SYSTEM_DATA_DIR) carryOver(defaultDataDir(), dataDir, log);
  if (needsFolder) handOver(dataDir, account);
  dropPrivileges(account, sources, log);
  if (needsFolder) checkWritable(dataDir, account);
  log.info(
    { uid: account.uid, gid: account.gid },
    `Running as user ${account.name ?? account.uid}, group ${account.gid}`,
  );
}

/** For `check`: becomes the user, and changes nothing outside the process. */
export function rehearseProcess(config: Config, sources: readonly string[], log: Log): void {
  const account = accountOf(config, log);
  if (!account) return;
  // A start makes the folder and hands it over, but leaves those above it as they are.
  let above = dirname(config.dataDir);
  while (!existsSync(above)) above = dirname(above);
  dropPrivileges(account, sources, log);
  if (!config.debug && isDenied(above, constants.X_OK)) {
    throw new OperatorError(
      `The user ${account.name ?? account.uid} cannot enter ${above}, where the data folder lies`,
    );
  }
}

export function setTitle({ process: { title } }: Config): void {
  if (title !== null) process.title = title;
}

/** Linux keeps a priority for each thread. Those that start later inherit it. */
function beNice(steps: number, log: Log): void {
  const priority = Math.min(Math.max(getPriority() + steps, HIGHEST_PRIORITY), LOWEST_PRIORITY);
  const threads = existsSync("/proc/self/task") ? readdirSync("/proc/self/task").map(Number) : [0];
  try {
    for (const thread of threads) setPriority(thread, priority);
  } catch (error) {
    log.warn({}, `nice: cannot set the priority to ${priority}, and going on without: ${messageOf(error)}`);
  }
}

/** Undefined where there is nothing to change, or no right to. */
function accountOf({ process: settings }: Config, log: Log): Account | undefined {
  const { uid, gid } = settings;
  if (uid === null && gid === null) return undefined;
  if (STARTED_AS_ROOT) return findAccount(settings);
  if (uid === null || !isCurrentUser(uid)) log.warn({}, "uid and gid have no effect, since only root can change them");
  return undefined;
}

function dropPrivileges(account: Account, sources: readonly string[], log: Log): void {
  // Rooms, threads, and modules that a setting or a request asks for, are read long after the start.
  const ownFiles = [packageFile("dist/cli/main.js"), createRequire(import.meta.url).resolve("ws"), process.execPath];
  // Without the variable, `~` would mean another folder at a reload.
  process.env.HOME ??= homedir();
  become(account);

  const user = account.name ?? account.uid;
  const hidden = ownFiles.find(isUnreadable);
  if (hidden)
    throw new OperatorError(`The user ${user} cannot read ${hidden}; install Node and statsgate where it can`);
  const unreadable = sources.map((source) => resolve(source)).find(isUnreadable);
  if (unreadable) log.warn({}, `The user ${user} cannot read ${unreadable}, so a reload will fail`);
}

const isUnreadable = (path: string): boolean => isDenied(path, constants.R_OK);

function isDenied(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return false;
  } catch {
    return true;
  }
}
