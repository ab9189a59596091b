// The user and groups to run as. Node has no look-up for names, so each is tried on as the effective id and taken off.
import { userInfo, type UserInfo } from "node:os";
import { messageOf, OperatorError } from "../../base/errors.js";
import type { ProcessConfig } from "../../config/process.js";

/** As it was at the start, so that a reload comes to the same settings. */
export const STARTED_AS_ROOT = process.geteuid?.() === 0;

type Given = string | number;

export interface Account {
  readonly uid: number;
  readonly gid: number;
  /** Whose supplementary groups apply, if anybody's. */
  readonly name: string | undefined;
}

const idOrName = (given: Given): Given => (/^\d+$/.test(String(given)) ? Number(given) : given);

/** Only root can do this. */
export function findAccount({ uid, gid }: ProcessConfig): Account {
  const user = uid === null ? { uid: 0, entry: undefined } : findUser(idOrName(uid));
  const group = gid === null ? user.entry?.gid : findGroup(idOrName(gid));
  if (group === undefined) throw new OperatorError(`uid: the user ${user.uid} has no group of its own, so give a gid`);
  return { uid: user.uid, gid: group, name: user.entry?.username };
}

/** For good, and for every thread. The groups come first, since only root may set them. */
export function become({ uid, gid, name }: Account): void {
  try {
    if (name === undefined) process.setgroups!([gid]);
    else (process as unknown as { initgroups(user: string, group: number): void }).initgroups(name, gid);
    process.setgid!(gid);
    process.setuid!(uid);
  } catch (error) {
    throw new OperatorError(`Cannot run as user ${name ?? uid} and group ${gid}: ${messageOf(error)}`);
  }
}

/** Whether a process that is not root runs as this user already. */
export function isCurrentUser(given: Given): boolean {
  const wanted = idOrName(given);
  return wanted === process.geteuid?.() || wanted === currentEntry()?.username;
}

function findUser(given: Given): { uid: number; entry: UserInfo<string> | undefined } {
  tryOn(`uid: cannot run as the user ${given}`, () => process.seteuid!(given));
  const found = { uid: process.geteuid!(), entry: currentEntry() };
  process.seteuid!(0);
  return found;
}

function findGroup(given: Given): number {
  const own = process.getegid!();
  tryOn(`gid: cannot run with the group ${given}`, () => process.setegid!(given));
  const found = process.getegid!();
  process.setegid!(own);
  return found;
}

function tryOn(failure: string, set: () => void): void {
  try {
    set();
  } catch (error) {
    throw new OperatorError(`${failure}: ${messageOf(error)}`);
  }
}

/** In a container, a number often has no entry in passwd. */
function currentEntry(): UserInfo<string> | undefined {
  try {
    return userInfo();
  } catch {
    return undefined;
  }
}
